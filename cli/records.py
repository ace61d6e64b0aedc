import typer

app, measure = typer.Typer(), typer.Typer()
