/* The limits that Linux's control groups put on this process: those of a container, a systemd unit
 * or a batch job. Each is the tightest among the process's group and the groups above it, in either
 * version of the interface, and is infinite if there is none.
 *
 * `root` goes before every path: "" for this machine, or a test's folder. */
#ifndef PDX_CGROUP_H
#define PDX_CGROUP_H

/* CPU time allowed per unit of time: 1.5 is one CPU and a half. */
double pdx_cgroup_cpus(const char *root);
double pdx_cgroup_bytes(const char *root);

#endif
