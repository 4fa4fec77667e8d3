"""One real Kafka with a listener for each way to connect, and with its StandardAuthorizer."""

import uuid

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import LOOPBACK, free_port

PASSWORD = "sasl pass,=é-Xw47"
_PROTOCOLS = {
    "open": "PLAINTEXT",
    "controller": "PLAINTEXT",
    "tls": "SSL",
    "mutual": "SSL",
    "misnamed": "SSL",
    "expired": "SSL",
    "sasl": "SASL_PLAINTEXT",
    "sasltls": "SASL_SSL",
    "brief": "SASL_SSL",  # offers one mechanism, and its logins run out quickly
    "oauth": "SASL_SSL",  # takes tokens with no signature, and ends a connection when its token runs out
}
_PLAIN = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_admin="{PASSWORD}";'
_OAUTH = (
    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
    'unsecuredLoginStringClaim_sub="admin" unsecuredValidatorRequiredScope="kafka";'
)
_SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule required;"


class SecuredBroker(Broker):
    """The users admin and client may do anything, and so may whoever connects with no login."""

    def __init__(self, folder, certificates):
        ports = set()
        while len(ports) < len(_PROTOCOLS):
            ports.add(free_port())
        ports = dict(zip(_PROTOCOLS, ports, strict=True))
        self.addresses = {name: f"{LOOPBACK}:{port}" for name, port in ports.items()}
        properties = {
            "listeners": ",".join(f"{name.upper()}://{address}" for name, address in self.addresses.items()),
            "listener.security.protocol.map": ",".join(f"{name.upper()}:{kind}" for name, kind in _PROTOCOLS.items()),
            "inter.broker.listener.name": "OPEN",
            "controller.quorum.voters": f"1@{self.addresses['controller']}",
            "num.network.threads": 1,
            "group.min.session.timeout.ms": 500,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin;User:client",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificates / "broker-with-key.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": certificates / "ca.pem",
            "ssl.principal.mapping.rules": "RULE:.*CN=([^,]*).*/$1/",
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.misnamed.ssl.keystore.location": certificates / "misnamed-with-key.pem",
            "listener.name.expired.ssl.keystore.location": certificates / "expired-with-key.pem",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.brief.sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.brief.scram-sha-512.sasl.jaas.config": _SCRAM,
            "listener.name.brief.scram-sha-512.connections.max.reauth.ms": 3000,
            "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
            "listener.name.oauth.oauthbearer.sasl.jaas.config": _OAUTH,
            "listener.name.oauth.oauthbearer.connections.max.reauth.ms": 3_600_000,
        }
        for listener in ("sasl", "sasltls"):
            for mechanism, module in {"plain": _PLAIN, "scram-sha-256": _SCRAM, "scram-sha-512": _SCRAM}.items():
                properties[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = module
        super().__init__(ports["open"], folder, properties)
        self.cluster = Cluster(self.address)

    def set_password(self, user, password=PASSWORD):
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            change = UserScramCredentialUpsertion(user, ScramCredentialInfo(mechanism, 4096), password.encode())
            self.cluster.admin().alter_user_scram_credentials([change])[user].result()
        self._catch_up()

    def new_user(self, acls):
        """A SCRAM user with these (resource type, name, operation) only. A name that ends in * is a prefix."""
        user = f"user-{uuid.uuid4().hex[:8]}"
        bindings = [
            AclBinding(
                ResourceType[kind],
                name.removesuffix("*"),
                ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL,
                f"User:{user}",
                "*",
                AclOperation[operation],
                AclPermissionType.ALLOW,
            )
            for kind, name, operation in acls
        ]
        for future in self.cluster.admin().create_acls(bindings).values() if bindings else ():
            future.result()
        self.set_password(user)
        return user

    def _catch_up(self):
        """The broker applies changes in order, so when it lists a new topic, it has all that came before."""
        ensure_topic(self.cluster, f"marker-{uuid.uuid4().hex}", 1)
