/* What the tests of the C interface share. */
#include "rules.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, rules_error(c)), exit(1)))
#define OK(call) REQUIRE((call) == RULES_OK)

typedef rules_context *context;
typedef rules_value value;

static value parse(context c, const char *term) {
    value result;
    OK(rules_parse(c, term, &result));
    return result;
}

static int is(context c, value v, const char *expected) {
    const char *text;
    return rules_print(c, v, &text) == RULES_OK && !strcmp(text, expected);
}
