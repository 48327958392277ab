#include "server/cluster/folder.h"

#include "server/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "polyad-job-"
enum { COPY_BYTES = 16 << 20 };

static bool copy_tensor(const char *path, const open_tensor *tensor,
                        const polyad_monitor *monitor) {
    const char *bytes = tensor->stored.mapping ? tensor->stored.mapping : tensor->bytes;
    const int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool ok = file >= 0;
    for (size_t done = 0; ok && done < tensor->size; done += COPY_BYTES) {
        errno = ECANCELED;
        ok = !monitor->cancelled(monitor->context) &&
             file_write_all(file, bytes + done, polyad_smaller(COPY_BYTES, tensor->size - done));
    }
    return file >= 0 && close(file) == 0 && ok;
}

bool job_folder_make(char folder[PATH_MAX], const service_parts *service, const open_tensor *tensor,
                     const polyad_monitor *monitor, api_problem *problem) {
    char directory[PATH_MAX], stored[PATH_MAX], shared[PATH_MAX];
    if (!realpath(service->config->cluster_dir, directory) ||
        !path_join(folder, directory, PREFIX "XXXXXX") || !mkdtemp(folder))
        return problem_from_errno(problem, errno, "make a folder in --cluster-dir");
    store_tensor_path(service->store, tensor->id, stored);
    if (path_join(shared, folder, WIRE_TENSOR_FILE) &&
        (link(stored, shared) == 0 || copy_tensor(shared, tensor, monitor)))
        return true;
    problem_from_errno(problem, errno, "copy the tensor to --cluster-dir");
    job_folder_remove(folder);
    return false;
}

bool job_folder_set_task(const char *folder, const task_terms *terms, const job_request *request,
                         const polyad_request *fit, api_problem *problem) {
    char path[PATH_MAX];
    FILE *file = path_join(path, folder, WIRE_TASK_FILE) ? fopen(path, "wbe") : NULL;
    const bool written = file && task_write(file, terms, request, fit);
    return (file && fclose(file) == 0 && written) ||
           problem_from_errno(problem, errno, "write the job to --cluster-dir");
}

void job_folder_remove(const char *folder) {
    char path[PATH_MAX];
    if (path_join(path, folder, WIRE_TASK_FILE))
        unlink(path);
    if (path_join(path, folder, WIRE_TENSOR_FILE))
        unlink(path);
    rmdir(folder);
}

void job_folders_sweep(const char *directory) {
    DIR *listing = opendir(directory);
    char folder[PATH_MAX];
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)) == 0 && entry->d_type != DT_LNK &&
            path_join(folder, directory, entry->d_name))
            job_folder_remove(folder);
    if (listing)
        closedir(listing);
}
