"""Prints the tables of a profile."""

from cstool.cli.formatting.output import print_table
from cstool.profiling import Profile
from cstool.profiling.reports.tables import build_tables, list_remarks


def print_profile(profile: Profile) -> None:
    for table in build_tables(profile):
        figures = len(table.headers) - table.text_columns
        print(f"{table.title}. {table.note}")
        print_table(table.headers, table.rows, "l" * table.text_columns + "r" * figures)
        print()
    for line in (*list_remarks(profile), profile.recommendation):
        if line:
            print(line)
    print(f"Measured on {profile.machine.described}.\nReport: {profile.report}")
