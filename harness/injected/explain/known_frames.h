/* Gives each frame and each text a number, which a forked child inherits. Call these under the
 * state's lock. */
#pragma once

#include "harness/injected/protocol/stack_table.h"

extern struct known_frame known_frames[STACK_FRAMES];
extern char known_texts[STACK_TEXT_BYTES];

static inline uint32_t hash_mix(uint64_t value)
{
    return (uint32_t)(value * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

/* Once there is no more room, these give 0: the empty text, and NO_FRAME. */
uint32_t intern_text(const char *text);
uint16_t intern_frame(struct known_frame frame);

/* A frame of one of the kinds that have only a name. */
uint16_t intern_name(enum frame_kind kind, const char *name);

/* Adds to the table the frames and the texts that it lacks. */
void known_frames_publish(struct stack_table *table);
