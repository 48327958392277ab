#include "api/formats/tables/columns_ask.h"

#include "api/formats/tables/columns_survey.h"
#include "api/json.h"

/* A matrix's first row may be taken for data if its labels are numbers. */
static const char *header_advice(const long_table *t) {
    if (t->columns[0].texts > 0)
        return "header=both (or header=column, if the first row is data)";
    return t->header ? "header=row (or header=both, if the first column is labels)"
                     : "header=none (or header=both, if the first row and column are labels)";
}

bool columns_ask(long_table *t, read_option option, const char *reason) {
    if (!columns_survey(t))
        return false;
    char list[1024] = "";
    json_t *columns = json_array();
    for (size_t i = 0; i < t->rows->width; i++) {
        const column_survey *column = &t->columns[i];
        if (!column->bit)
            continue;
        list_append(list, sizeof list, "\"%.60s\" (%s%zu distinct %s)", column_name(t, i),
                    column->countless ? "over " : "", column->distinct,
                    column_is_numeric(column) ? "numbers" : "texts");
        columns = json_appended(columns, json_pack("{s:s, s:b, s:I}", "name", column_name(t, i),
                                                   "numeric", column_is_numeric(column), "distinct",
                                                   (json_int_t)column->distinct));
    }
    problem_add(t->rows->in->problem, "columns", columns);
    return option_problem(t->rows->in->problem, option,
                          "%s Name the columns with modes=a,b,c and value=v (value=* if all the "
                          "rest hold values), or read the table as "
                          "a matrix with %s. Its columns are %s.",
                          reason, header_advice(t), list);
}
