/* What the C tests share. Each runs in an empty directory of its own. */
#include <fks.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == FKS_OK)
#define ABSENT(call) CHECK((call) == FKS_ABSENT)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(fks_last_error(), words))

/* A string as the two arguments that a key or a value takes. */
#define S(text) text, strlen(text)
#define COUNT(array) (sizeof(array) / sizeof *(array))

static inline void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: %s does not hold\n", file, line, condition);
    fprintf(stderr, "the last error: %s\n", fks_last_error());
    exit(1);
}

static inline int is(const void *data, size_t len, const char *text) {
    return len == strlen(text) && memcmp(data, text, len) == 0;
}

static inline fks_builder *create(const char *path, fks_build_options options) {
    fks_builder *builder;
    options.size = sizeof options;
    OK(fks_builder_create(path, &options, &builder));
    return builder;
}

static inline fks_index *open_with(const char *path, uint64_t flags) {
    fks_open_options options = {.size = sizeof options, .flags = flags};
    fks_index *index;
    OK(fks_open(path, &options, &index));
    return index;
}

static inline fks_index *finish_and_open(fks_builder *builder, const char *path) {
    OK(fks_builder_finish(builder, NULL));
    return open_with(path, FKS_OPEN_VERIFY | FKS_OPEN_ENCODED_VALUES);
}

static inline fks_info info_of(const fks_index *index) {
    fks_info info = {.size = sizeof info};
    OK(fks_index_info(index, &info));
    return info;
}

/* Publishes apple, pear and plum, each with this value. */
static inline void build_fruit(const char *path, const char *value) {
    fks_builder *builder;
    OK(fks_builder_create(path, NULL, &builder));
    OK(fks_builder_insert_value(builder, S("apple"), S(value)));
    OK(fks_builder_insert_value(builder, S("pear"), S(value)));
    OK(fks_builder_insert_value(builder, S("plum"), S(value)));
    OK(fks_builder_finish(builder, NULL));
}
