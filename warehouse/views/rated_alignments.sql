-- People's ratings beside our scores; `score` is null where the recording lacks the rated tier.
SELECT corpus, recording_id, subject, session, mode, tier, rater, rating, score, verdict
FROM ratings JOIN recordings USING (corpus, recording_id) LEFT JOIN alignment_quality USING (corpus, recording_id, tier)
