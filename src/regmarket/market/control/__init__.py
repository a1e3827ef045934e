"""Automatic generation control, every two seconds."""
