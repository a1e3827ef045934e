"""Alembic's migrations. They run as the gateway starts; a released one is never edited."""
