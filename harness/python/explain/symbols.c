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
    return is_inside ? image.bytes + offset : NULL;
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

static char *search_image(struct image image, uint64_t address)
{
    const Elf64_Ehdr *header = part_of(image, 0, sizeof *header, 1);
    if (!header || memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
        header->e_ident[EI_CLASS] != ELFCLASS64) {
        return NULL;
    }
    const Elf64_Shdr *sections =
        part_of(image, header->e_shoff, header->e_shnum * sizeof *sections, _Alignof(Elf64_Shdr));
    char *name = NULL;
    for (size_t index = 0; sections && !name && index < header->e_shnum; index++) {
        const Elf64_Shdr *table = &sections[index];
        if ((table->sh_type == SHT_SYMTAB || table->sh_type == SHT_DYNSYM) &&
            table->sh_link < header->e_shnum) {
            name = search_table(image, table, &sections[table->sh_link], address);
        }
    }
    return name;
}

static char *search_file(const char *path, uint64_t address)
{
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (file < 0) {
        return NULL;
    }
    struct stat status;
    void *bytes = fstat(file, &status) == 0 && S_ISREG(status.st_mode)
                      ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0)
                      : MAP_FAILED;
    close(file);
    if (bytes == MAP_FAILED) {
        return NULL;
    }
    char *name = search_image((struct image){bytes, (size_t)status.st_size}, address);
    munmap(bytes, (size_t)status.st_size);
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
