// One seeded run: several isolates, with the real admission, batching and ledger code, against one object.
import { Limiters } from "../../src/limiter/admission.ts";
import { undoing } from "../../src/limiter/desk.ts";
import { Keeper, QUIET_MS } from "../../src/limiter/keeper.ts";
import { MODELS } from "../engine/models.ts";
import { chargeOf, EPOCH, ruleOf } from "../engine/timeline.ts";
import { memoryStore } from "../support/memory-store.ts";
import { inVirtualTime, seeded } from "./world.ts";

const REQUESTS = 70;

function check(holds, message) {
  if (!holds) throw new Error(message);
}

/** Two revisions of one limit. The first is the looser in every way. */
function revisions(algorithm, random) {
  const perMs = algorithm === "concurrency" ? 30_000 : 200 + random(3000);
  const limit = 2 + random(algorithm === "concurrency" ? 5 : 25);
  const size = algorithm.endsWith("bucket") ? 1 + random(25) : limit;
  const longer = ["token-bucket", "sliding-log"].includes(algorithm) && random(2) === 1;
  const stricter = longer
    ? ruleOf(algorithm, limit, 2 * perMs, size)
    : ruleOf(algorithm, Math.ceil(limit / 2), perMs, Math.ceil(size / 2));
  return [ruleOf(algorithm, limit, perMs, size), stricter];
}

/** The object: it can crash at any moment, and its clock can step. `sabotage` puts a fault in on purpose. */
function simulatedObject(time, decisions, seen, sabotage) {
  const disk = memoryStore();
  const object = { skewMs: 0 };
  let [keeper, crashed, lastCharge, latest] = [undefined, undefined, undefined, 0];

  function wake(now) {
    const life = {
      ...disk,
      put: (key, value) => keeper === woken && disk.put(key, sabotage.row?.(value) ?? value),
      delete: (key) => keeper === woken && disk.delete(key),
    };
    const woken = new Keeper(life);
    keeper = woken;
    const row = JSON.parse(disk.get("account:") ?? "{}");
    if (row.reservedUntil) seen.recoveries++;
    if (crashed && now >= latest) checkCrash(crashed, woken.ledger, now);

    latest = Math.max(now, row.at ?? 0);
    decisions.push({ wokeAt: latest });
  }

  function checkCrash({ ledger, rule, wasQuiet }, woken, now) {
    const cost =
      woken.peek([chargeOf(rule)], now).readings[0].used -
      ledger.peek([chargeOf(rule)], now).readings[0].used;
    const bound =
      wasQuiet || rule.algorithm === "concurrency"
        ? 0
        : Math.max(rule.limit / 100, (2000 * rule.limit) / rule.perMs);
    check(cost <= bound, `A crash cost ${cost}, and may cost ${bound}.`);
  }

  object.crash = () => {
    if (!keeper) return;
    // The dead ledger is asked later what it would have said.
    crashed = lastCharge && {
      ledger: keeper.ledger,
      rule: lastCharge.rule,
      wasQuiet: time.now - lastCharge.at > 2 * QUIET_MS,
    };
    keeper = undefined;
    lastCharge = undefined;
  };

  object.run = (operations) => {
    const now = time.now + object.skewMs;
    if (!keeper) wake(now);
    latest = Math.max(latest, now);
    if (operations.length > 1) seen.batches++;
    const { answers } = keeper.run(sabotage.operations?.(operations) ?? operations, now);
    for (const [index, { op, charges, settlements }] of operations.entries()) {
      const { admitted, readings } = answers[index];
      if (op === "take") {
        readings[0].decision = decisions.push({ at: latest, cost: charges[0].cost, admitted }) - 1;
      }
      if (admitted)
        lastCharge = {
          rule: op === "take" ? charges[0].rule : (lastCharge?.rule ?? settlements[0].charge.rule),
          at: time.now,
        };
    }
    return answers;
  };
  return object;
}

/** Throws if a promise is broken. Adds to `seen` how often each mechanism came into play. */
export function simulate({ seed, algorithm, faults, seen, sabotage = {} }) {
  const random = seeded(seed);
  return inVirtualTime(EPOCH + random(1e6), random, async (time) => {
    const rules = revisions(algorithm, random);
    const slots = algorithm === "concurrency";
    const limits = rules.map((rule) => ({
      name: "rate",
      by: { global: false },
      shards: 1,
      onFailure: "closed",
      settles: slots,
      rule,
    }));
    const decisions = [];
    const errors = [];
    const object = simulatedObject(time, decisions, seen, sabotage);
    const mishap = (oneIn) => faults && random(oneIn) === 0;

    /** Admission would take an error for one more failed call, so it is kept to be thrown at the end. */
    function runOrNote(operations) {
      try {
        return object.run(operations);
      } catch (error) {
        errors.push(error);
        throw error;
      }
    }

    async function transport(_, operations) {
      await time.sleep(random(mishap(30) ? 400 : 15));
      if (mishap(40)) throw new Error("The call was lost.");
      const answers = runOrNote(JSON.parse(JSON.stringify(operations)));
      await time.sleep(random(mishap(20) ? 900 : 15));
      if (mishap(40)) throw new Error("The reply was lost.");
      return answers;
    }

    const link = { transport, timeoutMs: 250, background: { waitUntil() {} } };
    const isolates = Array.from({ length: 1 + random(3) }, () => ({ limiters: new Limiters(), revision: 0 }));
    const passed = new Set();
    const remembered = [];
    let inFlight = 0;

    async function request({ limiters, revision }) {
      const limit = limits[revision];
      const cost = slots || random(5) ? 1 : 1 + random(4);
      const asked = limiters.admit(link, [
        { object: "one", claims: [{ limit, charge: chargeOf(limit.rule, cost) }] },
      ]);
      if (!(asked instanceof Promise)) remembered.push({ at: time.now, cost });
      const { verdict, standings } = await asked;
      if (verdict !== "admitted")
        return check(faults || verdict === "refused", "A decision failed without a fault.");
      passed.add(decisions[standings[0].reading.decision]);
      if (!slots) return;
      check(++inFlight <= rules[0].limit, "The limit was passed.");
      await time.sleep(random(300));
      inFlight--;
      await limiters.settle(link, undoing(standings));
    }

    const requests = [];
    const pace = 2 + random(120);
    while (requests.length < REQUESTS) {
      await time.sleep(random(30) ? random(2) * random(pace) : random(4000));
      if (mishap(12)) object.crash();
      if (mishap(25)) object.skewMs = random(2) * (random(3000) - 1500);
      if (mishap(10)) isolates[random(isolates.length)].revision = random(2);
      requests.push(request(isolates[random(isolates.length)]));
      requests.at(-1).catch(() => {});
    }
    await Promise.all(requests);
    if (errors.length > 0) throw errors[0];
    seen.remembered += remembered.length;
    if (!slots) judge({ rule: rules[0], faults, decisions, passed, remembered });
  });
}

function judge({ rule, faults, decisions, passed, remembered }) {
  const fits = (history, { at, cost }) => MODELS[rule.algorithm](rule, history, at, cost);
  const history = [];
  for (const decision of decisions) {
    if (decision.wokeAt) {
      // The object's clock is the measure of time. One that wakes earlier cannot date a charge later than now.
      for (const charge of history) charge.at = Math.min(charge.at, decision.wokeAt);
      continue;
    }
    if (passed.has(decision)) check(fits(history, decision), "The limit was passed.");
    else if (!faults)
      check(!decision.admitted && !fits(history, decision), "A request that fits was refused.");
    if (passed.has(decision)) history.push(decision);
  }
  for (const refusal of faults ? [] : remembered) {
    check(
      !fits(
        history.filter(({ at }) => at <= refusal.at),
        refusal,
      ),
      "A remembered refusal was no longer true.",
    );
  }
}
