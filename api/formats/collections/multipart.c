/* A multipart form (RFC 7578), whose parts are the files of a set. */
#include "api/formats/collections/collection.h"
#include "api/formats/reading/format.h"

#include <string.h>
#include <strings.h>

enum { BLOCK = 64 << 10, LONGEST_BOUNDARY = 200, LONGEST_HEADERS = 8 << 10 };

static bool probe(importer *in, const file_head *head) {
    (void)in;
    const char *text = (const char *)head->bytes, *end = strstr(text, "\r\n");
    return head_has(head, 0, MAGIC("--")) && end && end - text < LONGEST_BOUNDARY &&
           strncasecmp(end + 2, MAGIC("Content-")) == 0 && strcasestr(end, "Content-Disposition:");
}

static bool damaged(importer *in) {
    return reader_malformed(in, "The multipart form is damaged or cut short.");
}

/* Takes what comes before the next delimiter from `rest`, and the delimiter too. */
static bool take_until(importer *in, span *rest, const char *delimiter, span *before) {
    char block[BLOCK];
    const size_t length = strlen(delimiter);
    for (uint64_t at = 0; at + length <= rest->size; at += BLOCK - length) {
        const size_t size = span_part(*rest, at, BLOCK).size;
        if (!span_read(*rest, at, block, size, in->problem))
            return false;
        const char *found = memmem(block, size, delimiter, length);
        if (found) {
            *before = span_part(*rest, 0, at + (size_t)(found - block));
            *rest = span_part(*rest, before->size + length, UINT64_MAX);
            return true;
        }
    }
    return damaged(in);
}

/* The value of a parameter such as `filename="a.csv"`, ended in place; or NULL. Browsers write a
 * quote in a name as %22, and leave a backslash as it is. */
static char *parameter(char *headers, const char *name) {
    for (char *at = headers; (at = strcasestr(at, name)); at++) {
        if (at == headers || !strchr("; ", at[-1]))
            continue;
        at += strlen(name);
        const bool is_quoted = *at == '"';
        at += is_quoted;
        at[strcspn(at, is_quoted ? "\"\r" : ";\r")] = '\0';
        return at;
    }
    return NULL;
}

static bool add_part(member_set *set, span headers, span contents) {
    importer *in = set->in;
    char text[LONGEST_HEADERS + 1] = "";
    if (headers.size > LONGEST_HEADERS)
        return damaged(in);
    if (!span_read(headers, 0, text, headers.size, in->problem))
        return false;
    if (strcasestr(text, "Transfer-Encoding: base64"))
        return refuse_format(in, "a form whose files are in base64", "Send them as they are.");
    const char *file = parameter(text, "filename=");
    /* A browser sends a field in which no file was chosen with an empty name. */
    if (file)
        return !*file || members_add(set, file, SIZE_MAX, contents);
    const char *field = parameter(text, "name=");
    return reader_invalid(in,
                          "The form's field \"%.80s\" is not a file. Options go in the query, and "
                          "with curl a file is sent as -F file=@NAME.",
                          field ? field : "");
}

static bool read_multipart(importer *in, span rest) {
    char delimiter[LONGEST_BOUNDARY + 3] = "\r\n";
    span first = {0}, headers = {0}, contents = {0};
    member_set set;
    if (!members_start(&set, in) || !take_until(in, &rest, "\r\n", &first))
        return false;
    if (first.size > LONGEST_BOUNDARY)
        return damaged(in);
    if (!span_read(first, 0, delimiter + 2, first.size, in->problem))
        return false;
    for (char next[2] = ""; memcmp(next, "--", 2) != 0;)
        if (!take_until(in, &rest, "\r\n\r\n", &headers) ||
            !take_until(in, &rest, delimiter, &contents) || !add_part(&set, headers, contents) ||
            !span_read(rest, 0, next, sizeof next, in->problem))
            return false;
    /* A file that comes alone is read whatever it is called. */
    if (set.count == 1)
        return read_wrapped(in, set.members->contents);
    return members_name(&set) && read_members(&set);
}

const file_format multipart_format = {"multipart", probe, read_multipart, .needs_child = true};
