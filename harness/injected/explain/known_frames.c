#include "harness/injected/explain/known_frames.h"

#include <string.h>

enum {
    SLOTS = 1 << 17,
    FRAMES_FOR_NAMES = 4096, /* the last ones, which no line and no native function may take */
};

struct known_frame known_frames[STACK_FRAMES];
static uint32_t frame_count = IMPORT_FRAME + 1;
static uint16_t frame_slots[SLOTS];

char known_texts[STACK_TEXT_BYTES];
static uint32_t text_bytes = 1;
static uint32_t text_slots[SLOTS];
static uint32_t text_count;

uint32_t intern_text(const char *text)
{
    uint32_t hash = 0;
    for (const char *each = text; *each; each++) {
        hash = 31 * hash + (unsigned char)*each;
    }
    uint32_t slot = hash_mix(hash) % SLOTS;
    while (text_slots[slot] && strcmp(known_texts + text_slots[slot], text) != 0) {
        slot = (slot + 1) % SLOTS;
    }
    size_t size = strlen(text) + 1;
    if (!text_slots[slot] && text_count < SLOTS / 2 && text_bytes + size <= sizeof known_texts) {
        memcpy(known_texts + text_bytes, text, size);
        text_slots[slot] = text_bytes;
        text_bytes += (uint32_t)size;
        text_count++;
    }
    return text_slots[slot];
}

uint16_t intern_frame(struct known_frame frame)
{
    uint32_t slot =
        hash_mix(((uint64_t)frame.file << 32) + frame.function + (uint64_t)frame.line * 4099) %
        SLOTS;
    for (; frame_slots[slot]; slot = (slot + 1) % SLOTS) {
        const struct known_frame *known = &known_frames[frame_slots[slot]];
        if (known->file == frame.file && known->function == frame.function &&
            known->line == frame.line && known->kind == frame.kind) {
            return frame_slots[slot];
        }
    }
    if (frame_count < STACK_FRAMES - (frame.kind < NOTE_FRAME ? FRAMES_FOR_NAMES : 0)) {
        known_frames[frame_count] = frame;
        frame_slots[slot] = (uint16_t)frame_count++;
    }
    return frame_slots[slot];
}

uint16_t intern_name(enum frame_kind kind, const char *name)
{
    return intern_frame((struct known_frame){.function = intern_text(name), .kind = (uint8_t)kind});
}

void known_frames_publish(struct stack_table *table)
{
    if (table->text_bytes < text_bytes) {
        memcpy(table->texts + table->text_bytes, known_texts + table->text_bytes,
               text_bytes - table->text_bytes);
        table->text_bytes = text_bytes;
    }
    if (table->frame_count < frame_count) {
        memcpy(table->frames + table->frame_count, known_frames + table->frame_count,
               (frame_count - table->frame_count) * sizeof *known_frames);
        table->frame_count = frame_count;
    }
}
