/* Builds an index whose keys are the lines of standard input.
 *
 *   cc index.c $(pkg-config --cflags --libs fks) -o index
 *   ./index words.idx < words.txt
 */
#define _POSIX_C_SOURCE 200809L
#include <fks.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    fks_builder *builder;
    if (argc != 2) {
        fprintf(stderr, "usage: index INDEX < LINES\n");
        return 2;
    }
    fks_status status = fks_builder_create(argv[1], NULL, &builder);

    char *line = NULL;
    size_t capacity = 0;
    for (ssize_t len; status >= 0 && (len = getline(&line, &capacity, stdin)) > 0;)
        status = fks_builder_insert(builder, line, (size_t)len - (line[len - 1] == '\n'));
    free(line);

    /* An input that could not be read to its end must not be published. */
    if (status >= 0 && feof(stdin))
        status = fks_builder_finish(builder, NULL);
    else
        fks_builder_discard(builder);

    if (status < 0 || !feof(stdin)) {
        fprintf(stderr, "error: %s\n", status < 0 ? fks_last_error() : "cannot read the input");
        return 2;
    }
    return 0;
}
