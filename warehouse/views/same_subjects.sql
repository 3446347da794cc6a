-- Two subjects of a corpus who may be one person; each pair appears in both directions. `evidence` is the strongest of
-- `copies` (recordings with the same samples), `near_copies` (the same waveform, with noise added or filtered) and
-- `signal` (other recordings, but alike). `shared_recordings` counts the subject's `recordings` that the other also has.
-- `closeness` is how many times closer their signals are to each other than to anyone else's; null unless remarkable.
WITH people AS (
    SELECT corpus, subject, count(*) AS recordings FROM recordings WHERE subject IS NOT NULL GROUP BY ALL
),
copied AS (
    SELECT d.corpus, d.recording_id, a.subject, b.subject AS other_subject
    FROM duplicates d
    JOIN recordings a USING (corpus, recording_id)
    JOIN recordings b ON b.corpus = d.corpus AND b.recording_id = d.other_recording_id
    WHERE d.other_corpus = d.corpus AND a.subject <> b.subject
    -- What more than three people have is a test signal, not somebody's recording.
    QUALIFY count(DISTINCT b.subject) OVER (PARTITION BY d.corpus, d.recording_id) < 3
),
clues AS (
    SELECT corpus, subject, other_subject, count(DISTINCT recording_id) AS copies FROM copied GROUP BY ALL
    UNION ALL BY NAME
    SELECT corpus, subject, other_subject, near_copies, closeness FROM alike_subjects
    UNION ALL BY NAME
    SELECT corpus, other_subject AS subject, subject AS other_subject, sign(near_copies) AS near_copies, closeness
    FROM alike_subjects
),
pairs AS (
    SELECT corpus, subject, other_subject, coalesce(max(copies), 0) AS copies,
        coalesce(max(near_copies), 0) AS near_copies, max(closeness) AS closeness
    FROM clues GROUP BY ALL
)
SELECT pairs.corpus, pairs.subject, other_subject,
    CASE WHEN copies > 0 THEN 'copies' WHEN near_copies > 0 THEN 'near_copies' ELSE 'signal' END AS evidence,
    greatest(copies, near_copies)::BIGINT AS shared_recordings, people.recordings, closeness
FROM pairs
JOIN people USING (corpus, subject)
SEMI JOIN people others ON others.corpus = pairs.corpus AND others.subject = other_subject
