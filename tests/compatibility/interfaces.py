"""Describe, as plain data, the interfaces that programs and stored archives rely on."""

import hashlib
import json

import click
from fastapi import FastAPI

from events import codec, vocabulary
from events.model import KRONIEK
from projections import migrations
from services.cli.main import cli
from services.runtime import known_settings, postgres_programs
from services.web import openapi
from services.web.app import routers


def commands(command=cli, words=()):
    """Every command, by the words that call it."""
    yield " ".join(words), command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), (*words, name))


def _parameter(parameter):
    facts = parameter.to_info_dict()
    default = facts["default"] if isinstance(facts["default"], bool | int | float | str) else None
    return {
        "name": parameter.name,
        "required": parameter.required,
        "many": parameter.multiple or parameter.nargs < 0,
        "type": "flag" if facts.get("is_flag") else parameter.type.name,
        "choices": list(facts["type"].get("choices", ())),
        "default": default,
    }


def command_line():
    """Options go by each of their spellings, and arguments by their place."""
    described = {}
    for name, command in commands():
        options = [one for one in command.params if isinstance(one, click.Option)]
        arguments = [one for one in command.params if isinstance(one, click.Argument)]
        described[name] = {word: _parameter(one) for one in options for word in (*one.opts, *one.secondary_opts)}
        described[name] |= {f"argument {place}": _parameter(one) for place, one in enumerate(arguments, 1)}
    return described


def http_api():
    app, found = FastAPI(title="Kroniek", version=KRONIEK.version), routers()
    for router in found:
        app.include_router(router)
    return json.loads(json.dumps(openapi.document(app, [route for router in found for route in router.routes])))


def fixed():
    """Lists that may grow, but from which nothing may go."""
    files = {path.name: path.read_text("utf-8") for path in codec.schema_files().values()}
    files |= {f"{name}.sql": text for name, text in migrations.scripts("ledger").items()}
    return {
        "schema files": [f"{name} {hashlib.sha256(text.encode()).hexdigest()}" for name, text in files.items()],
        "steps": [step.value for step in vocabulary.Step],
        "outcomes": [outcome.value for outcome in vocabulary.Outcome],
        "categories": [category.value for category in vocabulary.Category],
        "settings": list(known_settings.NAMES),
        "embedded PostgreSQL": [postgres_programs.MAJOR_VERSION],
    }
