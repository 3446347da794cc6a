-- The one score to quote for each completed run: its main model and metric, under its strictest protocol.
SELECT run_id, recipe, corpus, protocol, metric, value, ci_low, ci_high, trust
FROM metrics JOIN runs USING (run_id)
WHERE model = 'main' AND protocol = main_protocol AND metric = main_metric AND fold IS NULL
