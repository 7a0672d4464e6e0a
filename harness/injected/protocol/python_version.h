/* A version of Python as one number: 100 * major + minor. */
#pragma once

enum {
    PYTHON_NONE = 0,
    PYTHON_OLDEST = 308, /* that the probe works in */
};
