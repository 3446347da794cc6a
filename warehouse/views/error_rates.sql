-- A recogniser's word, character and phone error rates for each session and mode.
SELECT
    run_id,
    model,
    subject,
    session,
    mode,
    count(*) AS utterances,
    sum(words)::BIGINT AS words,
    sum(word_errors) / sum(words) AS wer,
    sum(character_errors) / sum(characters) AS cer,
    CASE WHEN count(phones) = count(*) THEN sum(phone_errors) / sum(phones) END AS per
FROM transcriptions
GROUP BY ALL
