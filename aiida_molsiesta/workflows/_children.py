"""What WorkChains do with the processes that they called."""

from aiida import orm


def failure_reason(process: orm.ProcessNode) -> str:
    if process.is_killed:
        return f"{process.process_label}<{process.pk}> was killed."
    if process.is_excepted:
        last_line = (process.exception or "").strip().rpartition("\n")[2]
        return f"{process.process_label}<{process.pk}> stopped on an exception: {last_line}"
    return process.exit_message or f"{process.process_label}<{process.pk}> failed."


def clean_job_folders(workchain: orm.ProcessNode) -> None:
    """Removes the scratch folders of the jobs that it called itself."""
    for job in workchain.called:
        if isinstance(job, orm.CalcJobNode) and "remote_folder" in job.outputs:
            try:
                job.outputs.remote_folder._clean()
            except OSError as error:
                workchain.logger.warning(f"The folder of job {job.pk} was not removed: {error}")
