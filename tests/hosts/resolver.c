// A resolver for LD_PRELOAD that answers made-up names, those in .invalid, from the folder $NAMES.
// A name's file holds its address, or nothing if the name is unknown. Without a file, a lookup
// hangs until there is one.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    if (!name || !strstr(name, ".invalid")) return real(name, service, hints, found);

    char path[4096], address[64];
    snprintf(path, sizeof path, "%s/%s", getenv("NAMES"), name);
    FILE *file;
    while (!(file = fopen(path, "r"))) usleep(10000);
    const int known = fscanf(file, "%63s", address) == 1;
    fclose(file);
    return known ? real(address, service, hints, found) : EAI_NONAME;
}
