-- Recordings that share an EMG channel's samples, within or across corpora; each pair appears in both directions.
-- `channels` names the shared ones, `exact` is false for a rounded, rescaled or cut copy, and `labels_agree` compares
-- labels, else transcripts, else the sequences of segment labels (null if the two have none of these in common).
WITH near AS (
    SELECT digest, other_digest FROM near_copies UNION SELECT other_digest, digest FROM near_copies
),
matches AS (
    SELECT a.corpus, a.recording_id, a.channel, b.corpus AS other_corpus, b.recording_id AS other_recording_id, true AS exact
    FROM fingerprints a JOIN fingerprints b USING (digest)
    UNION ALL
    SELECT a.corpus, a.recording_id, a.channel, b.corpus, b.recording_id, false
    FROM near JOIN fingerprints a ON a.digest = near.digest JOIN fingerprints b ON b.digest = near.other_digest
),
pairs AS (
    SELECT corpus, recording_id, other_corpus, other_recording_id,
        array_to_string(list_sort(list_distinct(list(channel))), ', ') AS channels, bool_or(exact) AS exact
    FROM matches WHERE corpus <> other_corpus OR recording_id <> other_recording_id GROUP BY ALL
),
copied AS (
    SELECT corpus, recording_id, upper(label) AS label, upper(transcript) AS transcript
    FROM recordings SEMI JOIN pairs USING (corpus, recording_id)
),
sequences AS (
    SELECT corpus, recording_id, list(upper(label) ORDER BY tier, start_sample, segment_id) AS sequence
    FROM segments SEMI JOIN (FROM copied WHERE label IS NULL AND transcript IS NULL) USING (corpus, recording_id)
    WHERE NOT is_rest AND NOT starts_with(tier, 'phone') GROUP BY ALL
),
labelled AS (FROM copied LEFT JOIN sequences USING (corpus, recording_id))
SELECT pairs.corpus, pairs.recording_id, other_corpus, other_recording_id,
    coalesce(a.label = b.label, a.transcript = b.transcript, a.sequence = b.sequence) AS labels_agree,
    pairs.channels, exact
FROM pairs
JOIN labelled a USING (corpus, recording_id)
JOIN labelled b ON b.corpus = other_corpus AND b.recording_id = other_recording_id
