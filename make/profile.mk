# The probe that `profile` puts into an interpreter.

$(call object_of,harness/profile/probe.so/leaks.c): harness/profile/probe.so/leaks.py
