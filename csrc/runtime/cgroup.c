/* /proc/self/cgroup names the process's group in each hierarchy, and /proc/self/mountinfo says
 * where a hierarchy, or the part of it that a container sees, is mounted. */
#include "runtime/cgroup.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define TEXT 1024 /* bytes in a line or a path; the scanf widths below are one less */

/* The limit that the group in `folder` sets itself, in either version's files. */
typedef double (*own_limit)(const char *folder);

static FILE *open_in(const char *folder, const char *name) {
    char path[2 * TEXT];
    const int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return 0 < length && length < (int)sizeof path ? fopen(path, "r") : NULL;
}

/* The file's first or second number. "max", -1 and a missing file all mean no limit. */
static double number_in(const char *folder, const char *name, int place) {
    double numbers[2] = {0, 0};
    FILE *file = open_in(folder, name);
    if (!file) return INFINITY;
    const int found = fscanf(file, "%lf %lf", &numbers[0], &numbers[1]);
    fclose(file);
    return found > place && numbers[place] > 0 ? numbers[place] : INFINITY;
}

static double share(double quota, double period) {
    return isfinite(period) ? quota / period : INFINITY;
}

static double own_cpus(const char *folder) {
    return fmin(
        share(number_in(folder, "cpu.max", 0), number_in(folder, "cpu.max", 1)),
        share(number_in(folder, "cpu.cfs_quota_us", 0), number_in(folder, "cpu.cfs_period_us", 0)));
}

static double own_bytes(const char *folder) {
    return fmin(number_in(folder, "memory.max", 0), number_in(folder, "memory.limit_in_bytes", 0));
}

/* Whether `word` is in the comma-separated `list`. */
static bool lists(const char *list, const char *word) {
    const size_t length = strlen(word);
    for (const char *at = list; (at = strstr(at, word)); at += length)
        if ((at == list || at[-1] == ',') && (at[length] == ',' || !at[length])) return true;
    return false;
}

/* mountinfo writes a space or a backslash in a path as a backslash and three octal digits. */
static void unescape(char *path) {
    for (const char *from = path; (*path = *from++); path++) {
        unsigned code;
        if (*path == '\\' && strspn(from, "01234567") >= 3 && sscanf(from, "%3o", &code) == 1) {
            *path = (char)code;
            from += 3;
        }
    }
}

/* The rest of `group` below `top`, the group at which a mount starts; NULL if it is not below. */
static const char *below(const char *group, const char *top) {
    const size_t length = strcmp(top, "/") ? strlen(top) : 0;
    if (!strcmp(group, "/")) return ""; /* a container names its own group so */
    if (strncmp(group, top, length) || (group[length] && group[length] != '/')) return NULL;
    return group + length;
}

/* The least limit on the way from a group up to its mount point. */
static double least_upwards(const char *root, const char *mount, const char *rest, own_limit own) {
    char folder[TEXT];
    const int length = snprintf(folder, sizeof folder, "%s%s%s", root, mount, rest);
    if (length < 0 || length >= TEXT) return INFINITY;
    char *const path = folder + strlen(root) + strlen(mount);
    double least = own(folder);
    for (char *slash; (slash = strrchr(path, '/'));) {
        *slash = 0;
        least = fmin(least, own(folder));
    }
    return least;
}

/* Over every mount of the hierarchy that has `controller`, or for NULL of version 2's only one. */
static double least_in_hierarchy(const char *root, const char *controller, const char *group,
                                 own_limit own) {
    double least = INFINITY;
    char line[TEXT], top[TEXT], mount[TEXT], type[TEXT], options[TEXT];
    FILE *mounts = open_in(root, "proc/self/mountinfo");
    while (mounts && fgets(line, TEXT, mounts)) {
        const char *dash = strstr(line, " - ");
        if (!dash || sscanf(line, "%*s %*s %*s %1023s %1023s", top, mount) != 2 ||
            sscanf(dash, " - %1023s %*s %1023s", type, options) != 2)
            continue;
        if (controller ? strcmp(type, "cgroup") || !lists(options, controller)
                       : strcmp(type, "cgroup2") != 0)
            continue;
        unescape(top);
        unescape(mount);
        const char *rest = below(group, top);
        if (rest) least = fmin(least, least_upwards(root, mount, rest, own));
    }
    if (mounts) fclose(mounts);
    return least;
}

static double least_limit(const char *root, const char *controller, own_limit own) {
    double least = INFINITY;
    char line[TEXT], controllers[TEXT], group[TEXT];
    FILE *groups = open_in(root, "proc/self/cgroup");
    while (groups && fgets(line, TEXT, groups)) {
        if (sscanf(line, "0::%1023[^\n]", group) == 1)
            least = fmin(least, least_in_hierarchy(root, NULL, group, own));
        else if (sscanf(line, "%*d:%1023[^:]:%1023[^\n]", controllers, group) == 2 &&
                 lists(controllers, controller))
            least = fmin(least, least_in_hierarchy(root, controller, group, own));
    }
    if (groups) fclose(groups);
    return least;
}

double pdx_cgroup_cpus(const char *root) { return least_limit(root, "cpu", own_cpus); }

double pdx_cgroup_bytes(const char *root) { return least_limit(root, "memory", own_bytes); }
