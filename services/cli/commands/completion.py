"""kroniek completion"""

import click


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"], case_sensitive=False))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that lets a shell complete commands and options.

    \b
      eval "$(kroniek completion bash)"    # in ~/.bashrc
      eval "$(kroniek completion zsh)"     # in ~/.zshrc, after compinit
      kroniek completion fish | source     # in ~/.config/fish/config.fish
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(context.find_root().command, {}, "kroniek", "_KRONIEK_COMPLETE").source())
