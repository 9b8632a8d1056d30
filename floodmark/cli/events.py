"""`floodmark events`: from records to a catalogue."""

from floodmark.cli._shared import Out, Seed, StudyFile, print_notes


def events(study: StudyFile, out: Out, seed: Seed = 0) -> None:
    """Turn gauge records into a catalogue of storms, with the checks behind it."""
    from floodmark.events import read_event_set
    from floodmark.events.event_set import FILES
    from floodmark.formats.folder import publishing, require_free
    from floodmark.formats.outputs import write_csv

    require_free(out, (*FILES, "events.html"))
    event_set = read_event_set(study, seed=seed)
    from floodmark.report.event_plots import write_event_report  # Slow, so only once all is well.

    with publishing(out, "events", inputs=(study, *event_set.files)) as staging:
        event_set.write(staging)
        write_event_report(event_set, staging / "events.html")
        if (design := event_set.design_table()) is not None:
            write_csv(staging / "design_events.csv", design)
    records = event_set.evidence.records if event_set.evidence else []
    print_notes(event_set.notes, [warning for record in records for warning in record.warnings])
    print(*event_set.describe(), f"The checks are in {out / 'events.html'}", sep="\n")
