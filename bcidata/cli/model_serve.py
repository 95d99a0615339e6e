"""`bcidata model serve`, and the commands for its tokens and its store."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcidata.messages import printable

if TYPE_CHECKING:
    from bcidata.model.service.core import Service

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FIRST_TOKEN = "administrator"

_store_option = click.option(
    "--store",
    "folder",
    metavar="FOLDER",
    type=click.Path(file_okay=False, path_type=Path),
    default="bcidata-store",
    show_default=True,
    help="The folder of the service's tokens, data and log.",
)


@click.command()
@click.argument("model_file", metavar="MODEL", type=_FILE)
@_store_option
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any but a loopback address needs TLS."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="0 picks a free one.",
)
@click.option("--cert", type=_FILE, help="The certificate for TLS, in PEM form.")
@click.option("--key", type=_FILE, help="The certificate's private key, in PEM form.")
@click.option(
    "--rate", metavar="HZ", default=250.0, show_default=True, help="The sampling rate of uploads."
)
@click.option(
    "--channels",
    metavar="NAMES",
    help="The rows of an upload, separated by commas.  [default: the model's channels]",
)
@click.option(
    "--mains", type=click.Choice(["50", "60"]), help="The mains frequency.  [default: the model's]"
)
@click.option(
    "--data-days",
    type=float,
    metavar="DAYS",
    help="How long data are kept.  [default: as before, at first 7]",
)
@click.option(
    "--log-days",
    type=float,
    metavar="DAYS",
    help="How long the log is kept, at least 90.  [default: as before, at first 90]",
)
@click.option(
    "--max-uploads", type=float, metavar="N", help="Uploads a second for each token.  [default: 50]"
)
@click.option(
    "--late",
    type=click.FloatRange(0, 60, min_open=True),
    metavar="SECONDS",
    help="How late a frame may be before its stream counts as silent.  [default: 0.8]",
)
@click.option(
    "--replay",
    metavar="RECORDING",
    type=click.Path(exists=True, path_type=Path),
    help="Play this recording into the service, as a device would.",
)
@click.option(
    "--speed",
    type=click.FloatRange(min=1),
    default=1.0,
    show_default=True,
    help="How many times faster than real time the recording is played.",
)
def serve(
    model_file: Path,
    folder: Path,
    host: str,
    port: int,
    cert: Path | None,
    key: Path | None,
    rate: float,
    channels: str | None,
    mains: str | None,
    data_days: float | None,
    log_days: float | None,
    max_uploads: float | None,
    late: float | None,
    replay: Path | None,
    speed: float,
) -> None:
    """Serve a model by the interface of ZGCSC 9.1, with a page of live traces and alerts.

    Research software. It drives no device, and is not for clinical decisions.

    Every request needs a token, as `Authorization: Bearer TOKEN` or as `Token`. The first start
    writes one to administrator.token in the store.
    """
    from bcidata.model.service.listener import listen, tls_context, url
    from bcidata.model.service.retention import Retention

    tls = tls_context(host, cert, key)
    Retention(**_given(data_days=data_days, log_days=log_days))  # refused before a store is made
    from bcidata.model.card import NOTICE
    from bcidata.model.service import server
    from bcidata.model.service.core import Options, Service
    from bcidata.model.service.playback import Playback

    names = None if channels is None else tuple(name.strip() for name in channels.split(","))
    limits = _given(uploads_per_second=max_uploads, late_seconds=late)
    options = Options(rate, names, float(mains) if mains else None, data_days, log_days, **limits)
    with Service(model_file, folder, options) as service, listen(host, port) as listener:
        playback = Playback(service, replay, speed) if replay else None
        web = server.create_server(service, tls)
        click.echo(NOTICE)
        click.echo(printable(f"Uploads: {', '.join(service.layout.channels)} at {rate:g} Hz"))
        kept = service.retention
        click.echo(f"Data are kept for {kept.data_days:g} days, the log for {kept.log_days:g}")
        _offer_first_token(service)
        click.echo(f"Listening on {url(listener, bool(tls))}")
        if playback:
            service.chores.once(playback.replay)
        server.run(web, listener)


def _given(**values: float | None) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}


def _offer_first_token(service: "Service") -> None:
    """In a file, since a service's output often goes to a log."""
    from bcidata.dataset.drafts import replace_file
    from bcidata.model.service.store import SERVICE
    from bcidata.model.service.tokens import Role

    file = service.store.folder / f"{_FIRST_TOKEN}.token"
    tokens = service.tokens.listed()
    if not any(each.name == _FIRST_TOKEN or each.role is Role.ADMINISTRATOR for each in tokens):
        secret = service.tokens.add(_FIRST_TOKEN, Role.ADMINISTRATOR, actor=SERVICE)
        replace_file(file, f"{secret}\n".encode(), private=True)
    if file.exists() and not any(each.name == _FIRST_TOKEN and each.revoked for each in tokens):
        click.echo(f"An administrator's token is in {file}")


@click.group()
def token() -> None:
    """Add, list and revoke the service's tokens, also while it runs."""


@token.command("add")
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(["administrator", "operator", "visitor"], case_sensitive=False),
    required=True,
    help="A visitor watches. An operator also uploads and controls. An administrator may do all.",
)
@click.option(
    "--device",
    "devices",
    metavar="ID",
    multiple=True,
    help="Limit the token to this DeviceID. May be repeated.  [default: all]",
)
@_store_option
def add_token(name: str, role: str, devices: tuple[str, ...], folder: Path) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from bcidata.model.service.store import Store
    from bcidata.model.service.tokens import Role, Tokens

    with Store(folder, create=True) as store:
        click.echo(Tokens(store).add(name, Role(role), devices))


@token.command("list")
@_store_option
def list_tokens(folder: Path) -> None:
    """List the tokens' names, roles and devices."""
    from bcidata.model.service.store import Store
    from bcidata.model.service.tokens import Tokens

    with Store(folder) as store:
        _print_row(("name", "role", "devices", "created", "revoked"))
        for each in Tokens(store).listed():
            dates = _date(each.created), _date(each.revoked)
            _print_row((each.name, each.role, ", ".join(each.devices) or "(all)", *dates))


@token.command("revoke")
@click.argument("name")
@_store_option
def revoke_token(name: str, folder: Path) -> None:
    """Revoke the token of this name, at once."""
    from bcidata.model.service.store import Store
    from bcidata.model.service.tokens import Tokens

    with Store(folder) as store:
        Tokens(store).revoke(name)
    click.echo(f"Revoked {name}.")


@click.group()
def log() -> None:
    """Verify, show and back up the service's log and data, also while it runs."""


@log.command("verify")
@_store_option
@click.option(
    "--expect", metavar="HEAD", help="A head that an earlier check printed, kept in another place."
)
def verify_log(folder: Path, expect: str | None) -> int:
    """Check that the log and the stored data are as they were written. Exit with 1 if not."""
    from bcidata.model.service.store import Store
    from bcidata.model.service.verification import parse_head, verify

    expected = None if expect is None else parse_head(expect)
    with Store(folder) as store:
        found = verify(store, expected)
    for problem in found.problems:
        click.echo(printable(problem))
    if not found.problems:
        click.echo(f"The log's {found.entries} entries and their data are intact.")
        click.echo(f"Head: {found.head}")
    return int(bool(found.problems))


@log.command("show")
@_store_option
def show_log(folder: Path) -> None:
    """Print the audit log as a table."""
    from bcidata.model.service.queries import log_entries
    from bcidata.model.service.store import Store

    with Store(folder) as store:
        _print_row(("entry", "time", "actor", "action", "detail"))
        for row in log_entries(store):
            _print_row((row | {"Time": _date(row["Time"])}).values())


@log.command("stimulation")
@_store_option
@click.option("--uid", type=int, help="The user.  [default: the only one]")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The TSV file to write.",
)
def export_stimulation(folder: Path, uid: int | None, output: Path) -> None:
    """Write one user's stimulation log, for `bcidata evaluate stimulation`."""
    from bcidata.dataset.drafts import write_output
    from bcidata.model.service.queries import stimulation_table
    from bcidata.model.service.store import COMMAND, Entry, Store

    with Store(folder) as store:
        write_output(output, "".join(stimulation_table(store, uid)).encode())
        store.append(Entry(COMMAND, "export-stimulation", {"uid": uid}))


@log.command("backup")
@click.argument("destination", type=click.Path(path_type=Path))
@_store_option
def back_up(destination: Path, folder: Path) -> None:
    """Copy the whole store to a new folder, which is itself a store."""
    from bcidata.model.service.store import COMMAND, Entry, Store

    with Store(folder) as store:
        store.back_up(destination)
        store.append(Entry(COMMAND, "backup"))
    click.echo(f"Copied the store to {destination}.")


def _date(milliseconds: Any) -> str:
    try:
        return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")
    except (TypeError, ValueError, OverflowError, OSError):  # none, or one that was edited
        return ""


def _print_row(cells: Iterable[object]) -> None:
    click.echo("\t".join(printable(str(cell)) for cell in cells))
