"""Alembic runs this script inside the transaction that `database.migrate` has opened."""

from alembic import context

from regmarket.gateway.record.schema import VERSION_TABLE

if __name__ == "env_py":  # The name that Alembic loads it under; a plain import does nothing.
    context.configure(context.config.attributes["connection"], version_table=VERSION_TABLE)
    context.run_migrations()
