/* Tests what the limits of a context do. The argument names one test. */
#define _POSIX_C_SOURCE 200809L
#include "support.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define FAILS(call, status, message) REQUIRE((call) == (status) && !strcmp(rules_error(c), message))
#define TIMES_OUT(call) FAILS(call, RULES_TIMEOUT, "the time limit was reached")
#define IS_INTERRUPTED(call) FAILS(call, RULES_INTERRUPTED, "interrupted")

/* In seconds. It turns a hang into a failure. */
enum { DEADLINE = 100 };

static value closure(context c, const char *type, rules_callback callback, void *data) {
    value result;
    OK(rules_closure(c, type, callback, data, &result));
    return result;
}

static atomic_int is_interrupting;

/* It waits first, so that the call is under way. */
static void *interrupt(void *c) {
    nanosleep(&(struct timespec){.tv_nsec = 300000000}, NULL);
    for (; is_interrupting; nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL))
        rules_interrupt(c);
    return NULL;
}

static pthread_t start_interrupts(context c) {
    pthread_t thread;
    is_interrupting = 1;
    REQUIRE(pthread_create(&thread, NULL, interrupt, c) == 0);
    return thread;
}

static void end_interrupts(pthread_t thread) {
    is_interrupting = 0;
    pthread_join(thread, NULL);
}

/* ---- Long numerals and texts ---- */

/* It takes a moment to compute, and hundreds of times as long to print. */
static const char HUGE_NUMERAL[] = "squared(23, 2)";

static void printing(void) {
    context c = rules_context_new(0, 0);
    const char *text;
    value v = parse(c, HUGE_NUMERAL);
    pthread_t thread = start_interrupts(c);
    IS_INTERRUPTED(rules_print(c, v, &text));
    end_interrupts(thread);
    REQUIRE(is(c, parse(c, "mul(18446744073709551616, 10)"), "184467440737095516160"));
    rules_context_free(c);

    /* A slow machine may reach the limit before it prints. */
    c = rules_context_new(0, 3000);
    int status = rules_parse(c, HUGE_NUMERAL, &v);
    TIMES_OUT(status == RULES_OK ? rules_print(c, v, &text) : status);
    rules_context_free(c);
}

/* Writes `count` copies of a text, and gives their end. */
static char *repeat(char *end, const char *text, size_t count) {
    while (count--)
        end = stpcpy(end, text);
    return end;
}

static void parsing(void) {
    static char text[10000001];
    context c = rules_context_new(0, 0);
    value v;
    repeat(text, "9", sizeof text - 1);
    pthread_t thread = start_interrupts(c);
    IS_INTERRUPTED(rules_parse(c, text, &v));
    end_interrupts(thread);
    rules_context_free(c);

    c = rules_context_new(0, 1);
    TIMES_OUT(rules_parse(c, text, &v));
    /* The limit comes long before the end, where the bracket is missing. */
    repeat(repeat(text, "[leaf", 1), ",leaf", 1900000);
    TIMES_OUT(rules_parse(c, text, &v));
    rules_context_free(c);

    /* Each successor copies the number, and none runs compiled code. */
    c = rules_context_new(0, 3000);
    repeat(repeat(repeat(text, "s(", 100000), HUGE_NUMERAL, 1), ")", 100000);
    TIMES_OUT(rules_parse(c, text, &v));
    rules_context_free(c);
}

/* ---- Forking ---- */

/* True in the child. The parent waits for it to succeed. */
static int in_child(context c) {
    int status;
    pid_t child = fork();
    if (child == 0)
        return alarm(DEADLINE), 1;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    return 0;
}

static void forking(void) {
    context c = rules_context_new(0, 1000);
    value kept = parse(c, "down(2)"), v;
    if (in_child(c))
        rules_context_free(c), exit(0);
    /* A grandchild, then a child, and then this process. */
    int generation = in_child(c);
    if (generation == 1)
        parse(c, "1"), generation += in_child(c);
    TIMES_OUT(rules_parse(c, "spin(true)", &v));
    REQUIRE(is(c, kept, "cons(2, cons(1, nil))"));
    rules_context_free(c);
    if (generation > 0)
        exit(0);
}

static int split(context c, void *is_child, const value *arguments, value *out) {
    *(int *)is_child = in_child(c);
    *out = arguments[0];
    return RULES_OK;
}

static void forking_in_a_callback(void) {
    context c = rules_context_new(0, 1000);
    int is_child = -1;
    value v;
    TIMES_OUT(rules_call_spin_after(c, closure(c, "bool -> bool", split, &is_child), &v));
    REQUIRE(is_child >= 0);
    rules_context_free(c);
    if (is_child)
        exit(0);
}

static void *interrupt_always(void *c) {
    while (is_interrupting)
        rules_interrupt(c);
    return NULL;
}

/* Another thread is nearly always inside the context at the moment of the fork. */
static void forking_amid_stops(void) {
    context c = rules_context_new(0, 0);
    pthread_t thread;
    is_interrupting = 1;
    REQUIRE(pthread_create(&thread, NULL, interrupt_always, c) == 0);
    for (int i = 0; i < 50; i++)
        if (in_child(c)) {
            REQUIRE(is(c, parse(c, "ack(2, 3)"), "9"));
            rules_context_free(c), exit(0);
        }
    end_interrupts(thread);
    rules_context_free(c);
}

/* ---- Errors that a callback absorbs ---- */

enum { MEMORY = 16 << 20 };

/* A call that a callback makes: of `around` if there is a function, or else of a term. */
struct attempt {
    const char *term;
    int expected;
    value function;
    int prints, calls;
};

/* The identity, after a call that must end as expected. */
static int absorb(context c, void *data, const value *arguments, value *out) {
    struct attempt *attempt = data;
    const char *text;
    value v;
    int status = rules_parse(c, attempt->term, &v);
    if (status == RULES_OK && attempt->function)
        status = rules_call_around(c, attempt->function, v, &v);
    if (status == RULES_OK && attempt->prints)
        status = rules_print(c, v, &text);
    REQUIRE(status == attempt->expected);
    attempt->calls++;
    *out = arguments[0];
    return RULES_OK;
}

/* The outer call needs megabytes after the callback, and uses values from before it. */
static void goes_on(context c, struct attempt attempt) {
    value f = closure(c, "nat -> nat", absorb, &attempt), v;
    OK(rules_call_around(c, f, parse(c, "100000"), &v));
    REQUIRE(is(c, v, "10000200000") && attempt.calls == 1);
    OK(rules_call_map(c, f, parse(c, "down(2)"), &v));
    REQUIRE(is(c, v, "cons(2, cons(1, nil))") && attempt.calls == 3);
}

static void absorbed_stack(void) {
    context c = rules_context_new(MEMORY, 0);
    static char deep[4000001];
    goes_on(c, (struct attempt){.term = "dive(true)", .expected = RULES_MEMORY});
    repeat(deep, "(", sizeof deep - 1);
    goes_on(c, (struct attempt){.term = deep, .expected = RULES_MEMORY});
    rules_context_free(c);
}

/* It fails, and keeps a value that it made meanwhile. */
static int keep_and_fail(context c, void *kept, const value *arguments, value *out) {
    (void)arguments, (void)out;
    *(value *)kept = parse(c, "down(2)");
    return RULES_INTERNAL;
}

static void absorbed_heap(void) {
    context c = rules_context_new(MEMORY, 0);
    struct attempt flood = {.term = "down(100000000)", .expected = RULES_MEMORY};
    goes_on(c, flood);
    /* Now the failed call takes cells that were free, and not new ones. */
    OK(rules_release(c, parse(c, "down(500000)")));
    goes_on(c, flood);
    /* A callback inside a callback absorbs it. */
    goes_on(c, (struct attempt){.term = "20000", .function = closure(c, "nat -> nat", absorb, &flood)});
    REQUIRE(flood.calls == 3);
    rules_context_free(c);
}

static void absorbed_others(void) {
    context c = rules_context_new(MEMORY, 0);
    value kept = 0, failing = closure(c, "nat -> nat", keep_and_fail, &kept);
    goes_on(c, (struct attempt){.term = "add(1,", .expected = RULES_BAD_ARGUMENT});
    goes_on(c, (struct attempt){.term = "s(true)", .expected = RULES_ILL_SORTED});
    goes_on(c, (struct attempt){.term = "full(60)", .prints = 1, .expected = RULES_MEMORY});
    /* Each failure abandons a list that fills over half of the memory. */
    goes_on(c, (struct attempt){.term = "400000", .function = failing, .expected = RULES_CALLBACK});
    REQUIRE(is(c, kept, "cons(2, cons(1, nil))"));
    rules_context_free(c);
}

static int interrupt_and_go_on(context c, void *data, const value *arguments, value *out) {
    (void)data;
    rules_interrupt(c);
    IS_INTERRUPTED(rules_parse(c, "1", out));
    *out = arguments[0];
    return RULES_OK;
}

static void lasting_stops(void) {
    context c = rules_context_new(0, 1000);
    struct attempt spin = {.term = "spin(true)", .expected = RULES_TIMEOUT};
    value one = parse(c, "1"), v;
    TIMES_OUT(rules_apply(c, closure(c, "nat -> nat", absorb, &spin), one, &v));
    IS_INTERRUPTED(rules_apply(c, closure(c, "nat -> nat", interrupt_and_go_on, NULL), one, &v));
    REQUIRE(spin.calls == 1 && is(c, one, "1"));
    rules_context_free(c);
}

/* ---- What abandoned attempts hold ---- */

/* A sum that starts here outgrows a word, so closed-world code gives up while it holds the list. */
#define LARGEST "9223372036854775807"

static void abandon(context c, const char *term, const char *expected) {
    value list = parse(c, term), v;
    OK(rules_call_sum(c, list, parse(c, LARGEST), &v));
    REQUIRE(is(c, v, expected));
    OK(rules_release(c, list));
    OK(rules_release(c, v));
}

static void garbage_of_calls(void) {
    /* Beside a list of 7 MB, the heap cannot double. */
    context c = rules_context_new(MEMORY, 0);
    value kept = parse(c, "down(300000)"), v;
    for (int i = 0; i < 12; i++)
        abandon(c, "down(100000)", "9223372041854825807");
    OK(rules_call_sum(c, kept, parse(c, "0"), &v));
    REQUIRE(is(c, v, "45000150000"));
    rules_context_free(c);

    /* Each list fills over half of the memory, in the cells of the one before. */
    c = rules_context_new(MEMORY, 0);
    for (int i = 0; i < 4; i++)
        abandon(c, "down(400000)", "9223372116854975807");
    rules_context_free(c);
}

static void garbage_of_a_term(void) {
    context c = rules_context_new(MEMORY, 0);
    value kept = parse(c, "down(2)");
    char term[500];
    repeat(repeat(repeat(term, "sum([", 1), "sum(down(250000), " LARGEST "), ", 6), "0], 0)", 1);
    REQUIRE(is(c, parse(c, term), "55340232408629404842") && is(c, kept, "cons(2, cons(1, nil))"));
    rules_context_free(c);

    /* Inside a callback a recount would be due, and would free the list that the outer call holds. */
    c = rules_context_new(MEMORY, 0);
    goes_on(c, (struct attempt){.term = "sum(down(150000), " LARGEST ")"});
    rules_context_free(c);
}

/* ---- Handles that a callback releases ---- */

static int release_once(context c, void *doomed, const value *arguments, value *out) {
    if (*(value *)doomed)
        OK(rules_release(c, *(value *)doomed));
    *(value *)doomed = 0;
    *out = arguments[0];
    return RULES_OK;
}

static void released_while_read(void) {
    context c = rules_context_new(0, 0);
    value doomed = 0, stuck, list;
    OK(rules_call_typed_by(c, closure(c, "nat -> nat", release_once, &doomed), &stuck));
    OK(rules_argument(c, stuck, 1, &list));
    REQUIRE(is(c, list, "cons(3, cons(2, cons(1, nil)))"));
    doomed = stuck;
    FAILS(rules_argument(c, stuck, 1, &list), RULES_BAD_ARGUMENT, "a value was released, or is not of this context");
    rules_context_free(c);
}

int main(int count, char **words) {
    static const struct {
        const char *name;
        void (*run)(void);
    } tests[] = {
        {"printing", printing},
        {"parsing", parsing},
        {"fork", forking},
        {"fork-in-a-callback", forking_in_a_callback},
        {"fork-amid-stops", forking_amid_stops},
        {"absorbed-stack", absorbed_stack},
        {"absorbed-heap", absorbed_heap},
        {"absorbed-others", absorbed_others},
        {"lasting-stops", lasting_stops},
        {"garbage-of-calls", garbage_of_calls},
        {"garbage-of-a-term", garbage_of_a_term},
        {"released-while-read", released_while_read},
    };
    alarm(DEADLINE);
    for (size_t i = 0; count == 2 && i < sizeof tests / sizeof *tests; i++)
        if (!strcmp(words[1], tests[i].name))
            tests[i].run(), puts("passed");
    return 0;
}
