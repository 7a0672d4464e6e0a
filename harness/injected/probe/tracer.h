/* Sends each request of Python's memory and object domains to `record`. */
#pragma once

/* From the constructor, with the arguments of main, so that the very first request is seen. */
void tracer_start(int python_version, int count, char **arguments);
