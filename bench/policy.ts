const tier = (rate, monthly) => ({ limits: { rate, monthly: { limit: monthly, per: "month" } } });

/** API keys, a token bucket and a monthly quota, with every other setting at its default. */
export function benchPolicy(routes = 50) {
  return {
    version: 1,
    identity: [{ from: "api-key" }],
    tiers: {
      roomy: tier({ limit: 100_000, per: "1s" }, 1e9),
      flood: tier({ limit: 10, per: "24h" }, 1e6),
      steady: tier({ limit: 100, per: "1s" }, 1e6),
    },
    routes: Array.from({ length: routes }, (_, n) => ({ match: `GET /v1/resource${n}/:id`, cost: 1 })),
  };
}
