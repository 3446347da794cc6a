"""Queries to start from on the SQL page. Each runs on any warehouse."""

EXAMPLES = {
    "What each corpus holds": """
select corpus, count(*) as recordings, count(distinct subject) as subjects,
       round(sum(duration_s) / 60, 1) as minutes
from recordings
group by all
order by corpus""",
    "The commonest labels and their lengths": """
select corpus, tier, label, count(*) as segments, round(avg(stop_s - start_s), 3) as mean_s
from segments
where not is_rest
group by all
order by segments desc
limit 100""",
    "Channels with faults": """
select corpus, recording_id, channel, verdict, reasons
from signal_quality
where verdict <> 'ok'
order by verdict, corpus, recording_id""",
    "Mains hum by subject": """
select corpus, subject, round(100 * max(hum_share), 1) as worst_percent, count(*) as channels
from signal_quality join recordings using (corpus, recording_id)
group by all
order by worst_percent desc""",
    "Which labels to train on": """
select corpus, subject, session, round(phone_score, 2) as phones,
       round(repaired_score, 2) as repaired, recommendation
from alignment_by_session
order by phones""",
    "Files that were refused": """
select corpus, source_path, message
from ingest_issues
where severity = 'error'""",
    "Each model beside its controls": """
select recipe, corpus, protocol, model, metric, round(value, 3) as score, run_id
from scores
where not leaky and role in ('main', 'control')
order by started_at desc, protocol, role desc, model""",
    "The commonest confusions": """
select recipe, corpus, protocol, truth, predicted, windows
from confusion join runs using (run_id)
where truth <> predicted and protocol = main_protocol
order by windows desc
limit 50""",
}
