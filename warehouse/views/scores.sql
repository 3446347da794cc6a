-- Each run's headline metric with its interval, by protocol, for the model and its controls.
SELECT run_id, recipe, corpus, protocol, leaky, model, role, metric, value, ci_low, ci_high, trust, started_at
FROM metrics JOIN runs USING (run_id)
WHERE metric = main_metric AND fold IS NULL
