"""The names that `airflow.sdk` gained only in Airflow 3.2. Their earlier homes are deprecated since."""

try:
    from airflow.sdk import CronDataIntervalTimetable, conf
    from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
except ImportError:
    from airflow.configuration import conf
    from airflow.exceptions import AirflowFailException, AirflowSkipException
    from airflow.timetables.interval import CronDataIntervalTimetable

__all__ = ["AirflowFailException", "AirflowSkipException", "CronDataIntervalTimetable", "conf"]
