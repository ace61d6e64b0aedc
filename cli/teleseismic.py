import typer

measure = typer.Typer()
