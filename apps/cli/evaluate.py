"""`myodb evaluate`."""

from .common import CorpusOption, WarehouseOption, open_warehouse
from .performing import perform, start_validator
from .run_options import ModelOption, RunArgument, TestOption
from .train import show_run


def command(
    run: RunArgument,
    corpus: CorpusOption,
    test: TestOption = None,
    model: ModelOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Score a stored model on a labelled corpus, as a new run with its intervals and verdict. Nothing is trained.

    Examples:

        myodb evaluate lda --corpus next-week
        myodb evaluate lda --corpus hands --test "session = 'day3'"
    """
    start_validator()
    from ...tasks import operations
    from ...tasks.experiments.holdout.precheck import check_condition
    from ...tasks.experiments.predict import require_set
    from ...tasks.experiments.store import open_run

    with open_warehouse(warehouse) as wh:
        wh.require_corpus(corpus)
        stored = open_run(wh, run)
        require_set(stored, model)
        if test is not None:
            check_condition(wh, corpus, test, "--test")
        wh.close()
        run_id = perform(operations.evaluate, wh.root, corpus, stored.id, test, model)
        show_run(wh, run_id)
