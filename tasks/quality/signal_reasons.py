"""What a channel's measures mean, in plain words."""

from collections.abc import Iterator

from ...schemas.recording import Stream
from ...schemas.thresholds import SignalThresholds
from ...schemas.wording import counted
from .signal_measures import Measures
from .verdicts import Reason, Severity, percent

# An envelope may lie on its floor through a short take. For longer than this, no muscle is that quiet.
LONGEST_REST_S = 20


def signal_reasons(measures: Measures, stream: Stream, limits: SignalThresholds) -> list[Reason]:
    """A channel that is mostly lost or stuck gets that reason alone: its other measures describe no muscle."""
    faults = [*_lost(measures, stream.n_samples, limits), *_stuck(measures, stream, limits)]
    if any(reason.severity == "bad" for reason in faults):
        return faults
    return [*_repeated(measures, stream), *faults, *_distorted(measures, limits), *_doubtful(measures, limits)]


def _repeated(measures: Measures, stream: Stream) -> Iterator[Reason]:
    if share := measures.get("repeated_share"):
        rates = f"the true rate is about {measures['true_rate_hz']:,.0f} Hz, not {stream.sample_rate_hz:,.0f} Hz"
        yield Reason("warn", "repeated_samples", f"{percent(share)} of rows repeat the row before: {rates}")


def _severity(share: float, bad: float) -> Severity:
    return "bad" if share > bad or share >= 1 else "warn"


def _lost(measures: Measures, n_samples: int, limits: SignalThresholds) -> Iterator[Reason]:
    missing, zero_rows, dropped = measures["missing_share"], measures["zero_rows"], measures.get("dropped_samples", 0)
    if not (missing or zero_rows or dropped):
        return
    gaps = counted(measures.get("packet_gaps", 0), "jump")
    for code, share, text in (
        ("missing", missing, f"{percent(missing)} of samples are missing"),
        ("zero_rows", zero_rows / n_samples, f"every channel drops to zero in {counted(zero_rows, 'row')}"),
        (
            "dropped_packets",
            dropped / (dropped + n_samples),
            f"dropped packets: {gaps} in the sample counter or clock, at least {counted(dropped, 'sample')} lost",
        ),
    ):
        if share > limits.lost_warn:
            yield Reason(_severity(share, limits.lost_bad), code, text)


def _stuck(measures: Measures, stream: Stream, limits: SignalThresholds) -> Iterator[Reason]:
    flat, railed = measures["flat_share"], measures["railed_share"]
    severity = _severity(flat + railed + measures["missing_share"], limits.stuck_bad)
    may_be_resting = measures["signal_kind"] != "raw" and stream.n_samples < LONGEST_REST_S * stream.sample_rate_hz
    if flat == 1 and may_be_resting:
        severity = "warn"
    if railed > limits.stuck_warn:
        yield Reason(severity, "railed", f"railed: stuck at the end of its range for {percent(railed)} of the time")
    if flat > limits.stuck_warn:
        yield Reason(severity, "flat", f"flat for {percent(flat)} of the time")


def _distorted(measures: Measures, limits: SignalThresholds) -> Iterator[Reason]:
    if (clipped := measures["clipped_share"]) > limits.clipped_warn:
        yield Reason(_severity(clipped, limits.clipped_bad), "clipped", f"{percent(clipped)} of samples are clipped")
    if (jitter := measures.get("timing_jitter", 0)) > limits.jitter_warn:
        yield Reason("warn", "uneven_sampling", f"uneven sampling: the interval varies by {percent(jitter)}")
    if (hum := measures.get("hum_share", 0)) > limits.hum_warn and "mains_hz" in measures:
        yield Reason("warn", "hum", f"{measures['mains_hz']:g} Hz mains hum is {percent(hum)} of the power")
    if spikes := measures.get("spikes"):
        yield Reason("warn", "spikes", f"{counted(spikes, 'spike')} far outside the signal")
    if (bits := measures.get("effective_bits", limits.bits_warn)) < limits.bits_warn:
        yield Reason("warn", "coarse", f"coarse resolution: {bits:.1f} effective bits")


def _doubtful(measures: Measures, limits: SignalThresholds) -> Iterator[Reason]:
    if (offset := measures.get("offset_ratio", 0)) > limits.offset_warn:
        yield Reason("warn", "offset", f"the offset is {offset:,.0f} times the signal")
    if (drift := measures.get("drift_ratio", 0)) > limits.drift_warn:
        yield Reason("warn", "drift", f"the baseline drifts by {drift:,.0f} times the signal")
    if (activity := measures.get("activity_db", limits.activity_warn_db)) < limits.activity_warn_db:
        yield Reason("warn", "inactive", f"hardly more active in labelled segments than at rest ({activity:+.1f} dB)")
    if ratio := measures.get("length_ratio"):
        times, direction = (ratio, "longer") if ratio > 1 else (1 / ratio, "shorter")
        yield Reason("warn", "length", f"{times:,.0f} times {direction} than the corpus's usual recording")
