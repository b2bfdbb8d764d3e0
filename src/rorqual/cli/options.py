"""Reading options: one value where one is meant, and the keys of `--set`."""

import copy
import re
import tomllib
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperOption

from rorqual.core.errors import InputError


class StrictCommand(TyperCommand):
    """A subcommand that refuses two values for an option that takes one, where the parser would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        single = [option for option in self.params if isinstance(option, TyperOption) and not option.multiple]
        for option in map(copy.copy, single):
            option.multiple = True
            option.add_to_parser(parser, ctx)
        given = parser.parse_args(args=list(args))[0]
        for option in single:
            values = given.get(option.name or "")
            if isinstance(values, list) and len(set(values)) > 1:
                stated = (
                    option.opts + option.secondary_opts
                    if option.is_flag
                    else [f"{option.opts[0]} {value}" for value in values]
                )
                raise InputError(f"{' and '.join(stated)}: this option takes one value; keep one of them.")
        return super().parse_args(ctx, args)


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """`key=value` pairs. A value is read as TOML where it can be, and as text otherwise; an empty one is None."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or not key:
            raise InputError(f"--set {pair}: must be key=value, as in --set survey.cv=0.4.")
        try:
            value = tomllib.loads(f"value = {text}")["value"] if text else None
        except tomllib.TOMLDecodeError:
            value = float(text) if re.fullmatch(r"-?(\.\d+|\d+\.)", text) else text
        if settings.setdefault(key, value) != value:
            raise InputError(f"--set {key} is given twice, with different values; keep one of them.")
    return settings


def parse_share(text: str | None) -> Any:
    """The name of a method, or shares by area such as `west=0.6,east=0.4`."""
    if text is None or "=" not in text:
        return text
    pairs = [pair.partition("=") for pair in text.split(",")]
    try:
        shares = {area.strip(): float(share) for area, _, share in pairs}
    except ValueError:
        shares = {}
    if len(shares) < len(pairs):
        raise InputError(f"--share {text}: give each area's fraction once, as in --share west=0.6,east=0.4.")
    return shares


def tables_with_keys(files: dict[str, Path | None], pairs: list[str] | None) -> dict[str, Any]:
    """Each file with the keys that `--set` gives it."""
    from rorqual.scenario.dotted_keys import with_keys

    tables = {name: {"file": str(file)} for name, file in files.items() if file}
    settings = parse_settings(pairs)
    for key in settings:
        if key.partition(".")[0] not in tables:
            raise InputError(f"--set {key}: must start with the name of a table that is given: {' or '.join(files)}.")
    return with_keys(tables, settings)
