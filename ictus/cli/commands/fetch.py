"""`ictus fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from ictus.cli.options import option, split_list
from ictus.cli.output import JsonFlag, print_json
from ictus.errors import InputError


def command(
    *,
    database: Annotated[
        str,
        typer.Argument(
            metavar="DATABASE", help="chbmit (seizures), or eegmmidb (none: for --negatives)."
        ),
    ],
    patients: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PERSON]...", help="Such as chb01 or S001. Default: all."),
    ] = None,
    output: Annotated[
        Path | None, option("-o --output DIR", "The database's root folder. Default: its name.")
    ] = None,
    url: Annotated[
        str | None,
        option(
            "--url --mirror URL",
            "A mirror's folder that holds SHA256SUMS.txt, or s3 for PhysioNet's copy on Amazon S3, "
            "which is often far faster. Default: PhysioNet.",
        ),
    ] = None,
    everything: Annotated[
        bool, option("--all", "For chbmit: the records without a seizure too.")
    ] = False,
    excerpts: Annotated[
        bool,
        option("--excerpts", "For chbmit: only the minutes that the manual's figures come from."),
    ] = False,
    runs: Annotated[
        str | None, option("--runs 1,2,3", "For eegmmidb: only these of its 14 runs.")
    ] = None,
    retries: Annotated[int, typer.Option(min=0, help="Further attempts for each file.")] = 5,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=3600, help="Seconds of silence that end an attempt.")
    ] = 30,
    json: JsonFlag = False,
) -> None:
    """Download a public database, or excerpts of it, and check what comes.

    Run it again to resume. A file gets its name only once it has passed: a whole file by
    SHA256SUMS.txt, an excerpt by its distance from the listed EEG. A file in the way that differs
    is kept as NAME.old. The exit status is 1 if a check kept failing, and 3 if the server did.

    chbmit is the CHB-MIT Scalp EEG Database (Shoeb 2009; Guttag 2010; ODC-By 1.0), and eegmmidb
    the EEG Motor Movement/Imagery Dataset (Schalk et al. 2004). Both are on PhysioNet.
    """
    from ictus.eeg.fetch import databases
    from ictus.eeg.fetch.download import Mirror

    name = database.lower().replace("-", "")
    homes = {"chbmit": databases.CHBMIT_URL, "eegmmidb": databases.EEGMMIDB_URL}
    if name not in homes:
        raise InputError(
            f"there is no database {database!r} to fetch; expected {' or '.join(homes)}"
        )
    numbers = split_list(runs, "--runs") if runs is not None else []
    if (numbers and name != "eegmmidb") or not all(map(str.isdecimal, numbers)):
        raise InputError(f"--runs {runs}: expected numbers such as 1,2,3, and only for eegmmidb")
    if excerpts and (everything or name != "chbmit"):
        raise InputError("--excerpts is only for chbmit, and does not go with --all")
    if url is None or url.lower() == "s3":
        url = databases.S3_URL.format(database=name) if url else homes[name]
    mirror, output = Mirror(url, retries, timeout), output or Path(name)
    if excerpts:
        result = databases.fetch_excerpts(output, patients or [], mirror)
    elif name == "chbmit":
        result = databases.fetch_chbmit(output, patients or [], mirror, everything=everything)
    else:
        result = databases.fetch_eegmmidb(output, patients or [], mirror, list(map(int, numbers)))
    failed = {name: str(error) for name, error in result.failed.items()}
    if json:
        print_json({**vars(result), "failed": failed})
    else:
        print(
            f"{output}: {len(result.downloaded)} file(s) downloaded "
            f"({result.received_bytes / 1e6:.1f} MB), {len(result.present)} already there"
        )
        for name, reason in failed.items():
            if reason != databases.NOT_TRIED:
                print(f"failed: {name}: {reason}")
        if left := list(failed.values()).count(databases.NOT_TRIED):
            print(f"{left} more file(s) were {databases.NOT_TRIED}")
    result.raise_failures()
