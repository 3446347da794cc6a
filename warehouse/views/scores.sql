-- Each run's headline metric with its interval, by protocol, for the model and its controls. `null_value` is what each
-- would score if its input told nothing, where the run measured that.
WITH nulls AS (
    SELECT run_id, protocol, model, metric[6:] AS metric, value AS null_value
    FROM metrics WHERE starts_with(metric, 'null_') AND fold IS NULL
)
SELECT run_id, recipe, corpus, protocol, leaky, model, role, metric, value, ci_low, ci_high, trust, started_at,
    null_value
FROM metrics JOIN runs USING (run_id) LEFT JOIN nulls USING (run_id, protocol, model, metric)
WHERE metric = main_metric AND fold IS NULL
