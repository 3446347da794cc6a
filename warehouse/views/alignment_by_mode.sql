-- Mean alignment scores for each mode, the share of recordings whose tier is not rated bad, and what to train on.
WITH groups AS (
    SELECT corpus, mode, count(*) AS recordings, count(word_score) AS with_words, count(phone_score) AS with_phones,
        avg(word_score) AS word_score, avg(phone_score) AS phone_score, avg(repaired_score) AS repaired_score,
        avg(words_usable::INT) AS words_usable, avg(phones_usable::INT) AS phones_usable,
        avg(repaired_usable::INT) AS repaired_usable
    FROM alignment_by_recording GROUP BY ALL
)
SELECT *,
    CASE
        WHEN phones_usable >= 0.9 THEN 'use as is'
        WHEN repaired_usable >= 0.9 THEN 'use repaired'
        WHEN words_usable >= 0.9 THEN 'words only'
        ELSE 'train without alignments'
    END AS recommendation
FROM groups
