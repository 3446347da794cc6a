-- Each classifier's confusion matrix: how many held-out windows of each true class got each answer.
SELECT run_id, protocol, truth, predicted, count(*) AS windows
FROM predictions JOIN runs USING (run_id)
WHERE task = 'classify'
GROUP BY ALL
