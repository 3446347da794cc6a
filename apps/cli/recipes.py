"""`myodb recipes`."""

from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this recipe's YAML.")] = None,
) -> None:
    """List the built-in recipes, or print one to start your own from.

    Examples:

        myodb recipes
        myodb recipes lda > mine.yaml
    """
    from ...schemas.errors import UsageError, suggest
    from ...schemas.yaml_file import read_yaml
    from ...tasks.experiments.recipes import builtin_recipes

    builtin = builtin_recipes()
    if name is None:
        width = max(map(len, builtin))
        for each, path in builtin.items():
            print(f"{each:{width}}  {' '.join(read_yaml(path).data.get('description', '').split())}")
    elif name in builtin:
        print(builtin[name].read_text(encoding="utf-8"), end="")
    else:
        raise UsageError(f"There is no built-in recipe '{name}'. {suggest(name, builtin, 20)}")
