"""The fork server imports this first. Collecting garbage takes a sixth of its time, and frees little."""

import gc

gc.disable()  # each job's process turns it on again
