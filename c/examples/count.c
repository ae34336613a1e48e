/* Counts the lines of standard input that are keys of an index.
 *
 *   cc count.c $(pkg-config --cflags --libs fks) -o count
 *   ./count words.idx < words.txt
 */
#define _POSIX_C_SOURCE 200809L
#include <fks.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    fks_index *index;
    if (argc != 2) {
        fprintf(stderr, "usage: count INDEX < LINES\n");
        return 2;
    }
    fks_status status = fks_open(argv[1], NULL, &index);

    char *line = NULL;
    size_t capacity = 0, lines = 0, found = 0;
    for (ssize_t len; status >= 0 && (len = getline(&line, &capacity, stdin)) > 0; lines++) {
        fks_entry entry;
        status = fks_get(index, line, (size_t)len - (line[len - 1] == '\n'), &entry);
        found += status == FKS_OK;
    }
    free(line);
    fks_close(index);

    if (status < 0) {
        fprintf(stderr, "error: %s\n", fks_last_error());
        return 2;
    }
    printf("found %zu of %zu\n", found, lines);
    return 0;
}
