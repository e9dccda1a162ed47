from rellang.tools.cli import command

command()
