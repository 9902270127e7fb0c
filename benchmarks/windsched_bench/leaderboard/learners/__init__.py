"""Users' learners: their code, their runs under a time limit, and their entries."""
