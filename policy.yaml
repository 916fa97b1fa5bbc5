# Weir's policy. Every key is described in docs/policy.md.
version: 1

# Where admitted requests go. Leave it out on a Worker route, and they go on to the zone's origin.
# origin: https://api.example.com

identity:
  - from: api-key

tiers:
  anonymous: # callers without a key, counted by address
    limits:
      rate: { limit: 10, per: 1m, algorithm: sliding-log }
  free:
    limits:
      rate: { limit: 10, per: 1s, burst: 20 }
  pro:
    extends: free
    limits:
      rate: { limit: 100, per: 1s }

routes: # the first match wins; anything else costs 1
  - { match: GET /health, cost: 0 }
  - { match: POST /reports/*, cost: 5 }
