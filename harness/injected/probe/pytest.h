/* Gives pytest our plugin (pytest/plugin.py) if the run asks for that (tests.h), and if this
 * process turns out to run pytest. Nothing is installed, and no variable or option names it. */
#pragma once

#include "harness/injected/common/extension.h"

/* `extension` may be NULL. */
bool pytest_attach(const struct extension *extension);

/* In any run, when the program's code has ended: notes in the session whether it ran pytest. */
void pytest_finish(void);
