/* Limits read from mock /proc and /sys trees, laid out as containers and batch systems do. */
#define _XOPEN_SOURCE 700
#define _DARWIN_C_SOURCE
#include <ftw.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "check.h"
#include "runtime/cgroup.h"

#define GROUPS "proc/self/cgroup"
#define MOUNTS "proc/self/mountinfo"
#define VERSION_2                                                                                  \
    "22 1 8:1 / / rw - ext4 /dev/a rw\n30 22 0:9 / /cg rw shared:4 - cgroup2 none rw\n"

typedef struct {
    const char *name;
    double cpus, bytes;
    const char *files[10][2]; /* a path and its text */
} machine;

static const machine MACHINES[] = {
    {"no control groups", INFINITY, INFINITY, {{NULL, NULL}}},
    {"a container that sees only its own group",
     1.5,
     5e8,
     {{GROUPS, "0::/\n"},
      {MOUNTS, VERSION_2},
      {"cg/cpu.max", "150000 100000\n"},
      {"cg/memory.max", "500000000\n"}}},
    {"a batch job, limited by groups above its own and not by its sibling",
     2,
     7e9,
     {{GROUPS, "0::/jobs/7/step\n"},
      {MOUNTS, VERSION_2},
      {"cg/jobs/cpu.max", "400000 100000\n"},
      {"cg/jobs/memory.max", "7000000000\n"},
      {"cg/jobs/7/cpu.max", "100000 50000\n"},
      {"cg/jobs/7/memory.max", "9000000000\n"},
      {"cg/jobs/7/step/cpu.max", "max 100000\n"},
      {"cg/jobs/7/step/memory.max", "max\n"},
      {"cg/jobs/8/memory.max", "1\n"}}},
    {"version 1, mounted from below its top, with escapes in the paths",
     0.5,
     3e8,
     {{GROUPS, "5:cpuset:/other\n4:cpuacct,cpu:/a\\x2db\n3:memory:/a\\x2db/in\n0::/\n"},
      {MOUNTS, "1 0 0:1 /a\\134x2db /my\\040cpu rw - cgroup cgroup rw,cpuacct,cpu\n"
               "2 0 0:2 /a\\134x2db /memory rw - cgroup cgroup rw,memory\n"
               "3 0 0:3 / /cpuset rw - cgroup cgroup rw,cpuset\n"},
      {"my cpu/cpu.cfs_quota_us", "50000\n"},
      {"my cpu/cpu.cfs_period_us", "100000\n"},
      {"cpuset/cpu.max", "1 100000\n"},
      {"memory/memory.limit_in_bytes", "9223372036854771712\n"},
      {"memory/in/memory.limit_in_bytes", "300000000\n"}}},
    {"version 1 without a quota, beside a mount of somebody else's group",
     INFINITY,
     INFINITY,
     {{GROUPS, "2:cpu:/job\n1:memory:/job12\n"},
      {MOUNTS, "1 0 0:1 / /cpu rw - cgroup cgroup rw,cpu\n"
               "2 0 0:2 /job1 /theirs rw - cgroup cgroup rw,memory\n"},
      {"cpu/job/cpu.cfs_quota_us", "-1\n"},
      {"cpu/job/cpu.cfs_period_us", "100000\n"},
      {"theirs/memory.limit_in_bytes", "1\n"}}},
    {"files that make no sense",
     INFINITY,
     INFINITY,
     {{GROUPS, "::\n\n0::/x\n7\n"},
      {MOUNTS, " - \n1 2 - cgroup2\n" VERSION_2},
      {"cg/x/cpu.max", "100000 0\n"},
      {"cg/x/memory.max", ""}}},
};

static void write_file(const char *root, const char *name, const char *text) {
    char path[256];
    CHECK(snprintf(path, sizeof path, "%s/%s", root, name) < (int)sizeof path);
    for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = 0;
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

int main(void) {
    for (const machine *mock = MACHINES; mock < MACHINES + COUNT_OF(MACHINES); mock++) {
        char root[] = "/tmp/pdx-cgroup-XXXXXX";
        CHECK(mkdtemp(root));
        for (int k = 0; mock->files[k][0]; k++)
            write_file(root, mock->files[k][0], mock->files[k][1]);
        const double cpus = pdx_cgroup_cpus(root), bytes = pdx_cgroup_bytes(root);
        CHECK(nftw(root, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
        CHECK_THAT(cpus == mock->cpus && bytes == mock->bytes, "%s: %g CPUs and %g bytes",
                   mock->name, cpus, bytes);
    }
    return 0;
}
