from fishmort.cli import run

run()
