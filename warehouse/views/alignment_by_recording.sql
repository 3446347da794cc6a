-- The scores of the `word`, `phone` and `phone_repaired` tiers side by side, for each recording of a corpus that has
-- any of them. A tier is usable unless it is rated bad; both are null where the recording lacks the tier.
WITH tiers AS (
    SELECT corpus, recording_id,
        max(score) FILTER (tier = 'word') AS word_score,
        max(score) FILTER (tier = 'phone') AS phone_score,
        max(score) FILTER (tier = 'phone_repaired') AS repaired_score,
        bool_and(verdict <> 'bad') FILTER (tier = 'word') AS words_usable,
        bool_and(verdict <> 'bad') FILTER (tier = 'phone') AS phones_usable,
        bool_and(verdict <> 'bad') FILTER (tier = 'phone_repaired') AS repaired_usable
    FROM alignment_quality WHERE tier IN ('word', 'phone', 'phone_repaired') GROUP BY ALL
)
SELECT corpus, recording_id, subject, session, mode, tiers.* EXCLUDE (corpus, recording_id)
FROM (FROM recordings WHERE corpus IN (SELECT corpus FROM tiers)) LEFT JOIN tiers USING (corpus, recording_id)
