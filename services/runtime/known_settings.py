"""The name of every setting. They are listed here so that a slip can be caught without importing what reads them."""

from typing import NamedTuple


class Section(NamedTuple):
    """`record` is the class that `Settings.section(prefix, ...)` fills, and `fields` are its fields."""

    prefix: str
    record: str
    fields: str


SECTIONS = (
    Section("", "services.runtime.settings:Core", "database_url kafka locations"),
    Section("", "services.media.clamd:ScannerSettings", "clamd"),
    Section("alarm", "services.workflow.outbox.alarms:Alarming", "to stall_minutes quiet_minutes"),
    Section("ark", "services.workflow.arks:ArkSettings", "naan shoulder"),
    Section("fixity", "services.processors.periodic_fixity_check:Schedule", "budget sample_percent repair"),
    Section("health", "services.runtime.faust_runner:Health", "file"),
    Section("http", "services.web.site:HttpSettings", "host port url refusals_per_hour"),
    Section(
        "kafka",
        "events.log.kafka_settings:KafkaSettings",
        "servers topic partitions replicas session_seconds "
        "tls ca_file cert_file key_file sasl_mechanism username password",
    ),
    Section(
        "oidc",
        "services.operations.identity.oidc:OidcSettings",
        "issuer client_id client_secret audience scopes name_claim roles_claim role_prefix groups_claim producer_claim",
    ),
    Section(
        "outbox", "services.workflow.outbox.messages:Patience", "timeout_seconds retry_seconds give_up_hours keep_days"
    ),
    Section("sealing", "services.workflow.signing:SealingSettings", "keys name authority authority_certificate"),
    Section("smtp", "services.workflow.outbox.mail:Smtp", "host port security sender username password ca_file"),
    Section("tool", "services.runtime.worker_pool:ToolLimits", "workers seconds memory_mb"),
    Section("upload", "services.operations.intake.uploads:UploadSettings", "limit"),
    Section("webhook", "services.workflow.outbox.addresses:Reach", "allow public ca_file"),
)
NAMES = ("home", *(f"{one.prefix}_{field}".removeprefix("_") for one in SECTIONS for field in one.fields.split()))
