"""All of rcpd that touches the outside: Kafka, files, HTTP and the command line. No name here is public."""
