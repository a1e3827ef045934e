"""Receipts in words, a checkpoint for each day, the lock's holder, and which code posted a day.

It only adds, so every submission and posted result of version 1 stays as it was.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("submissions", sa.Column("heard", sa.DateTime))
    op.add_column("submissions", sa.Column("receipt", sa.Text))
    op.add_column("tokens", sa.Column("request_key", sa.Text))
    op.add_column("days", sa.Column("code", sa.Text))
    op.add_column("days", sa.Column("kept_through", sa.DateTime))
    op.add_column("days", sa.Column("known_through", sa.DateTime))
    op.create_table(
        "checkpoints",
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("book", sa.Text, nullable=False),
    )
    op.create_table("lock_holder", sa.Column("gateway", sa.Text, primary_key=True))
