"""Runs and their units."""

from alembic import op
from sqlalchemy import Boolean, Column, DateTime, ForeignKey, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "runs",
        Column("id", Text, primary_key=True),
        Column("kind", Text, nullable=False),
        Column("part", Text, nullable=False),
        Column("lot", Text, nullable=False, index=True),
        Column("supplier", Text, nullable=False),
        Column("simulated", Boolean, nullable=False),
        Column("started", DateTime, nullable=False, index=True),
        Column("finished", Boolean, nullable=False),
        Column("subject", Text, unique=True),
        Column("writer", Text, nullable=False),
        Column("settings", Text, nullable=False),
        Column("record", LargeBinary, nullable=False),
    )
    op.create_table(
        "units",
        Column("number", Integer, primary_key=True),
        Column("entry", Text, nullable=False, unique=True),
        Column("run", Text, ForeignKey("runs.id"), nullable=False, index=True),
        Column("serial", Text, nullable=False, index=True),
        Column("record", LargeBinary, nullable=False),
    )
