"""The report: `dossier` gathers what goes into it, and `page` writes that as one HTML file."""
