"""What other studies may use of this one."""

from cachecast.studies.topics.policies import CONTROLS
from cachecast.studies.topics.policies import POLICIES as TOPIC_POLICIES
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC, by_topic
from cachecast.studies.topics.policies.std import c2_sections
from cachecast.studies.topics.tables import QUERY_TOPICS
