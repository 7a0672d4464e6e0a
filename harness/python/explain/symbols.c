#include "harness/python/explain/symbols.h"

#include "results/memory.h"

#include <elf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LONGEST_MANGLED_NAME = 1000,
    LONGEST_NAME = 160,
    LONGEST_BUILD_ID = 64,
};

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): from libstdc++
char *__cxa_demangle(const char *name, char *buffer, size_t *size, int *status);

struct image {
    const char *bytes;
    size_t size;
};

/* NULL unless the file has that many bytes there. */
static const void *part_of(struct image image, uint64_t offset, uint64_t size, size_t alignment)
{
    bool is_inside = offset <= image.size && size <= image.size - offset && offset % alignment == 0;
    return is_inside && image.bytes ? image.bytes + offset : NULL;
}

static char *search_table(struct image image, const Elf64_Shdr *table, const Elf64_Shdr *names,
                          uint64_t address)
{
    const Elf64_Sym *symbols =
        part_of(image, table->sh_offset, table->sh_size, _Alignof(Elf64_Sym));
    const char *texts = part_of(image, names->sh_offset, names->sh_size, 1);
    for (size_t index = 0; symbols && texts && index < table->sh_size / sizeof *symbols; index++) {
        const Elf64_Sym *symbol = &symbols[index];
        if (address - symbol->st_value < symbol->st_size && symbol->st_shndx != SHN_UNDEF &&
            ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_name < names->sh_size) {
            const char *name = texts + symbol->st_name;
            size_t length = strnlen(name, names->sh_size - symbol->st_name);
            return text_format(
                "%.*s", length < LONGEST_MANGLED_NAME ? (int)length : LONGEST_MANGLED_NAME, name);
        }
    }
    return NULL;
}

/* NULL, with no count, unless the image is an ELF file of 64 bits. */
static const Elf64_Shdr *sections_of(struct image image, size_t *count)
{
    const Elf64_Ehdr *header = part_of(image, 0, sizeof *header, 1);
    bool is_elf = header && memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
                  header->e_ident[EI_CLASS] == ELFCLASS64;
    const Elf64_Shdr *sections =
        is_elf ? part_of(image, header->e_shoff, header->e_shnum * sizeof *sections,
                         _Alignof(Elf64_Shdr))
               : NULL;
    *count = sections ? header->e_shnum : 0;
    return sections;
}

static char *search_image(struct image image, uint64_t address)
{
    size_t count = 0;
    const Elf64_Shdr *sections = sections_of(image, &count);
    char *name = NULL;
    for (size_t index = 0; !name && index < count; index++) {
        const Elf64_Shdr *table = &sections[index];
        if ((table->sh_type == SHT_SYMTAB || table->sh_type == SHT_DYNSYM) &&
            table->sh_link < count) {
            name = search_table(image, table, &sections[table->sh_link], address);
        }
    }
    return name;
}

/* Where a package of debugging symbols would put those of the image; NULL if it has no build ID. */
static char *path_of_debug_file(struct image image)
{
    size_t count = 0;
    const Elf64_Shdr *sections = sections_of(image, &count);
    for (size_t index = 0; index < count; index++) {
        uint64_t offset = sections[index].sh_offset;
        const Elf64_Nhdr *note = sections[index].sh_type == SHT_NOTE
                                     ? part_of(image, offset, sizeof *note, _Alignof(Elf64_Nhdr))
                                     : NULL;
        if (!note || note->n_type != NT_GNU_BUILD_ID || note->n_namesz != sizeof ELF_NOTE_GNU) {
            continue;
        }
        const unsigned char *id =
            part_of(image, offset + sizeof *note + note->n_namesz, note->n_descsz, 1);
        char *path = text_copy("/usr/lib/debug/.build-id/");
        for (size_t place = 0; id && place < note->n_descsz && place < LONGEST_BUILD_ID; place++) {
            text_append(&path, "%02x%s", id[place], place == 0 ? "/" : "");
        }
        text_append(&path, ".debug");
        return path;
    }
    return NULL;
}

/* It is empty if the file, which may be NULL, cannot be read. */
static struct image image_open(const char *path)
{
    int file = path ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY) : -1;
    if (file < 0) {
        return (struct image){0};
    }
    struct stat status;
    void *bytes = fstat(file, &status) == 0 && S_ISREG(status.st_mode)
                      ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0)
                      : MAP_FAILED;
    close(file);
    return bytes == MAP_FAILED ? (struct image){0} : (struct image){bytes, (size_t)status.st_size};
}

static void image_close(struct image image)
{
    if (image.bytes) {
        munmap((void *)image.bytes, image.size);
    }
}

static char *search_file(const char *path, uint64_t address)
{
    struct image library = image_open(path);
    char *name = search_image(library, address);
    if (!name) {
        char *debug_path = path_of_debug_file(library);
        struct image debug_file = image_open(debug_path);
        name = search_image(debug_file, address);
        image_close(debug_file);
        free(debug_path);
    }
    image_close(library);
    return name;
}

/* Cuts at the bracket that matches the last one. */
static void drop_parameters(char *name)
{
    int depth = 0;
    for (char *each = strrchr(name, ')'); each && each > name; each--) {
        depth += (*each == ')') - (*each == '(');
        if (depth == 0) {
            *each = '\0';
            return;
        }
    }
}

char *symbol_name(const char *path, uint64_t address)
{
    char *name = search_file(path, address);
    if (!name) {
        return text_format("0x%" PRIx64, address);
    }
    char *spelt = strncmp(name, "_Z", 2) == 0 ? __cxa_demangle(name, NULL, NULL, &(int){0}) : NULL;
    if (spelt) {
        free(name);
        name = spelt;
        drop_parameters(name);
    }
    name[strnlen(name, LONGEST_NAME)] = '\0';
    return name;
}
