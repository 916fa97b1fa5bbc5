# Limits in the manner of X's API. It shows the model; the figures are not kept current.
version: 1
dialect: twitter

identity:
  - from: api-key

tiers:
  free:
    limits:
      # Each route below has a window of its own.
      window: { limit: 15, per: 15m, algorithm: fixed-window, by: [identity, route] }
      reads: { limit: 100, per: month, match: GET /*, refund: [5xx] }
      writes: { limit: 500, per: month, match: POST|PUT|DELETE /*, refund: [5xx] }
  basic:
    extends: free
    limits:
      window: { limit: 60 }
      reads: { limit: 15000 }
      writes: { limit: 50000 }
  pro:
    extends: basic
    limits:
      window: { limit: 900 }
      reads: { limit: 1000000 }
      writes: { limit: 300000 }

routes:
  - match: GET /2/tweets/search/recent
  - match: GET /2/tweets/:id
  - match: POST /2/tweets
  - match: DELETE /2/tweets/:id
  - match: GET /2/users/:id/tweets
  - match: GET /2/users/:id
