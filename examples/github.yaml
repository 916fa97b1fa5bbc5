# Limits in the manner of GitHub's API. It shows the model; the figures are not kept current.
version: 1
dialect: github # also serves GET /rate_limit, for free
onInvalid: reject

identity:
  - from: api-key

# Secondary limits guard against bursts. The dialect knows them by their names.
limits:
  secondary-concurrency: { limit: 100, algorithm: concurrency }
  secondary-points: { limit: 900, per: 1m, algorithm: sliding-window, unit: effort, by: [identity, route] }

tiers:
  anonymous:
    limits:
      core: { limit: 60, per: 1h, algorithm: fixed-window }
      graphql: { limit: 0, per: 1h, algorithm: fixed-window, unit: points }
  user:
    extends: anonymous
    limits:
      core: { limit: 5000, refund: [304] } # a conditional request that finds nothing new is free
      graphql: { limit: 5000 }
  app:
    extends: user
    limits:
      # 50 more for each repository above 20, by the attribute repos on the key.
      core: { scale: { by: repos, over: 20, each: 50, max: 15000 } }

routes:
  - { match: POST /graphql, cost: { requests: 0, points: { from: graphql }, effort: 1 } }
  - { match: GET /*, cost: { effort: 1 } }
  - { match: /*, cost: { effort: 5 } } # a write weighs five reads
