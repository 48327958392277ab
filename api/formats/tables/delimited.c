/* Text in rows and columns, which is what any text is taken for if it is nothing else. */
#include "api/formats/reading/format.h"
#include "api/formats/tables/layout.h"
#include "api/formats/tables/matrix.h"
#include "api/formats/tables/read_long_table.h"

static bool probe(importer *in, const file_head *head) {
    (void)in, (void)head;
    return true;
}

static bool read_delimited(importer *in, span text) {
    table t = {0};
    if (!table_open(&t, in, text))
        return false;
    return table_is_matrix(&t) ? read_matrix(&t) : !t.cursor.failed && read_long_table(&t);
}

const file_format delimited_format = {"table", probe, read_delimited, .is_text = true};
