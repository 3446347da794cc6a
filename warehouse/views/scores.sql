-- Each run's headline metric with its interval, by protocol, for the model and its controls.
SELECT run_id, recipe, r.corpus, m.protocol, leaky, model, role, m.metric, value, ci_low, ci_high, trust, started_at
FROM metrics m JOIN runs r USING (run_id, metric)
WHERE fold IS NULL
