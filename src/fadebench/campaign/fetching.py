"""`fetch`: from a public campaign's name to its databank.

Each archive is taken from the user's folder, from the cache or from the network, and must have the
published checksum. The user can accept another, by its value. The databank then warns of that in
every result, so that a score from other data cannot pass for one from the published campaign.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from fadebench.campaign.pipeline import ingest
from fadebench.campaign.public_sets import PUBLIC_SETS, PublicSet, PublishedFile
from fadebench.campaign.result import Campaign
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.download import (
    ChecksumError,
    DownloadError,
    cache_folder,
    download,
    md5_of,
)
from fadebench.support.errors import InputError, choose, import_extra
from fadebench.support.files import PathLike, refuse_input, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed, together

MIRROR_VARIABLE = "FADEBENCH_MIRROR"


def fetch(
    name: str,
    *,
    out: PathLike | None = None,
    folder: PathLike | None = None,
    accept_checksums: Iterable[str] = (),
    scheduler: str | None = None,
) -> Campaign:
    """Download a public campaign, and make its databank with its credit and licence.

    Parameters
    ----------
    name : {"openrainer", "openmrg"}
        The campaign.
    out : path, optional
        The Parquet databank to write. With it, an interrupted run resumes when called again.
    folder : path, optional
        A folder that holds the archives under their published names. Nothing is then downloaded.
    accept_checksums : list of str
        The MD5 of each archive that is to be used although it is not the published one. The
        databank then carries a warning.
    scheduler : str, optional
        The address of a Dask scheduler. The default is this machine's cores.

    Returns
    -------
    Campaign
        As from `ingest`. Its `files` are the archives.

    Notes
    -----
    This is the only function that uses the network. Downloads are kept in the system's cache
    folder, or in the one that the environment variable FADEBENCH_CACHE names. They come from
    Zenodo, or from under the address in FADEBENCH_MIRROR.

    It has been tried only on replicas of the archives, with simulated signals and rain.
    """
    campaign = PUBLIC_SETS[choose("campaign", name.lower(), PUBLIC_SETS)]
    # Whatever would stop `ingest` is best found before a long download.
    import_extra("netCDF4", "campaign")
    if out is not None:
        suffix_of(out, ".parquet")
        refuse_input(out, ())

    accepted = {md5.strip().lower() for md5 in listed(accept_checksums)}
    if folder is None:
        home = cache_folder() / name.lower()
        checksums = {file: _cached(campaign, file, home, accepted) for file in campaign.archives}
    else:
        home = Path(folder).expanduser()
        checksums = _checksums_in(home, campaign)
    differing = {file: md5 for file, md5 in checksums.items() if md5 != file.md5}
    if not accepted.issuperset(differing.values()):
        raise _checksums_differ(campaign, differing, None if folder is None else home)

    result = ingest(
        home / campaign.links,
        rain=[home / part for part in campaign.rain],
        details=None if campaign.details is None else home / campaign.details,
        out=out,
        chain=campaign.chain,
        table=campaign.table,
        scheduler=scheduler,
        title=campaign.title,
        credit=campaign.credit,
        licence=campaign.licence,
        caveats=[*_unpublished_warning(differing), _gauge_caveat(campaign)],
    )
    if folder is not None:
        return result
    kept = notices.note(Code.FILE_WRITTEN, f"The downloads are kept in {home}.")
    return replace(result, notes=[*result.notes, kept])


def address_of(campaign: PublicSet, file: PublishedFile) -> str:
    """Where an archive is downloaded from."""
    if mirror := os.environ.get(MIRROR_VARIABLE):
        return f"{mirror.rstrip('/')}/{file.name}"
    return f"https://zenodo.org/api/records/{campaign.zenodo_record}/files/{file.name}/content"


def _record_page(campaign: PublicSet) -> str:
    return f"https://doi.org/10.5281/zenodo.{campaign.zenodo_record}"


def _cached(campaign: PublicSet, file: PublishedFile, cache: Path, accepted: set[str]) -> str:
    """Download an archive unless a sound copy is in the cache, and give its checksum."""
    target, expected = cache / file.name, {file.md5, *accepted}
    if target.is_file() and (md5 := md5_of(target)) in expected:
        return md5
    address = address_of(campaign, file)
    try:
        return download(address, target, expected, file.size_bytes)
    except ChecksumError as error:  # Not yet a stop, so that one message can name every archive.
        return error.md5
    except DownloadError as error:
        raise InputError(
            f"{address} could not be downloaded: {error}. No part of it was kept. Run this again; "
            f"or save {together(each.name for each in campaign.archives)} from "
            f"{_record_page(campaign)} in a folder, and give {advice('--from FOLDER')}."
        ) from None


def _checksums_in(folder: Path, campaign: PublicSet) -> dict[PublishedFile, str]:
    if lacking := [file.name for file in campaign.archives if not (folder / file.name).is_file()]:
        fault = "lacks" if folder.is_dir() else "is no folder, so it cannot hold"
        raise InputError(
            f"{folder} {fault} {together(lacking)}. Give the folder that has the archives, still "
            f"packed, from {_record_page(campaign)}; or leave out {advice('--from')} to download."
        )
    return {file: md5_of(folder / file.name) for file in campaign.archives}


def _checksums_differ(
    campaign: PublicSet, differing: dict[PublishedFile, str], folder: Path | None
) -> InputError:
    lines = [
        f"  {address_of(campaign, file) if folder is None else folder / file.name} has the MD5 "
        f"{md5}, and the published one is {file.md5}."
        for file, md5 in differing.items()
    ]
    if folder is None:
        retry = "The download was not kept. If it was damaged on the way, run this again."
    else:
        retry = f"If the copy is damaged, download it again from {_record_page(campaign)}."
    accept = advice(f"--accept-checksum {','.join(differing.values())}")
    mend = f"{retry} If it is another version that you trust, go on with {accept}"
    return InputError("\n".join(["A checksum differs, so no databank was made.", *lines, mend]))


def _unpublished_warning(differing: dict[PublishedFile, str]) -> list[Notice]:
    if not differing:
        return []
    archives = together(f"{file.name} (MD5 {md5})" for file, md5 in differing.items())
    text = f"this may not be the published campaign, whose checksums differ from {archives}."
    return [notices.warning(Code.DATABANK_CAVEAT, text)]


def _gauge_caveat(campaign: PublicSet) -> Notice:
    text = f"Rain is the nearest gauge, up to {campaign.chain.max_gauge_km:g} km from mid-path."
    return notices.caveat(Code.DATABANK_CAVEAT, text)
