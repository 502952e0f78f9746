"""The server behind `beatwise serve`: the live page, guided experiments and pilots."""
