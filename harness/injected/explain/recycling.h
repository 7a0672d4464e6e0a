/* Python keeps dead dicts, lists and tuples on free lists, and makes new ones from those without
 * asking its allocator. A line that leaks dicts would then drain the free list, and whichever line
 * next found that list empty would be blamed for their blocks. */
#pragma once

/* From now on these three types give their blocks back. It needs the GIL. */
void recycling_stop(void);
