"""What each command prints and the keys of its JSON, as Markdown for the page of commands."""

OUTPUT: dict[str, str] = {}
