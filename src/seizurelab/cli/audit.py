"""`seizurelab audit`"""

import argparse
import json
from dataclasses import asdict

from seizurelab.datasets.audit import Audit, audit
from seizurelab.datasets.raw import temporary_dataset
from seizurelab.datasets.survey import with_rate
from seizurelab.datasets.writing import some
from seizurelab.errors import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a data set, or bonn or simulated")
    parser.add_argument("--rate", type=float, metavar="HZ", help="for files that state none")
    parser.add_argument("--format", choices=["table", "json"], default="table")


def _counted(names: list[str]) -> str:
    return f"{len(names)}: {some(names)}" if names else "none"


def _table(findings: Audit) -> str:
    sizes = findings.group_sizes
    rows = [
        ("Data set", findings.dataset),
        ("Records", f"{findings.records:,}"),
        *(
            (f"  {label}", f"{count:,} ({count / findings.records:.0%})")
            for label, count in findings.class_balance.items()
        ),
        ("Groups", f"{findings.groups:,}, of {sizes[-1]:,} to {sizes[0]:,} records"),
    ]
    if twins := findings.twins:
        rows += [
            ("Twins", f"{twins.pairs:,} pairs among {twins.records:,} whole records"),
            ("Twin threshold", f"{twins.threshold:.3f}"),
        ]
    else:
        rows.append(("Twins", "not searched: continuous recordings, or too many records"))
    rows += [
        ("Duplicates", _counted([" = ".join(same) for same in findings.duplicates])),
        ("Flat", _counted(findings.flat)),
        ("Clipped", _counted(findings.clipped)),
    ]
    if lookup := findings.twin_lookup:
        rows += [
            ("Twin lookup", "accuracy of copying the most similar training record's label"),
            ("  split: record", f"{lookup.record:.3f}"),
            ("  split: grouped", f"{lookup.grouped:.3f}"),
            ("  commonest label", f"{lookup.chance:.3f}"),
        ]
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows)


def run(options: argparse.Namespace) -> None:
    with temporary_dataset(with_rate(options.path, options.rate)) as dataset:
        findings, _ = audit(dataset)
    for warning in findings.warnings:
        warn(warning)
    if options.format == "json":
        print(json.dumps(asdict(findings), indent=2))
    else:
        print(_table(findings))
