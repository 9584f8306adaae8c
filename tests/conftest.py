import os

from hypothesis import settings

# Tests run side by side, and BLAS threads that wait for a busy core take far longer than one thread alone.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
