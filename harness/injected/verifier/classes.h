/* The classes of a scenario's instances, and the callbacks of its weak references. */
#pragma once

/* Sets them in `stage`. */
void classes_create(void);
