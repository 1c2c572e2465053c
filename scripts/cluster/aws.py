"""Creates or removes the bucket and the roles that a cluster file needs in an AWS account.

    python scripts/cluster/aws.py create    # prints the bucket's name; safe to repeat
    python scripts/cluster/aws.py remove    # refuses while the bucket holds results

They are one CloudFormation stack, from aws-stack.yaml. Credentials are those of the AWS CLI.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any, NoReturn

from ruamel.yaml import YAML, YAMLError

TEMPLATE = Path(__file__).with_name("aws-stack.yaml")
CLUSTER_FILE = Path(__file__).parents[2] / "cluster.yaml"
WAITING = {"Delay": 5, "MaxAttempts": 120}
QUOTAS = {  # by the instance type's first letter, and whether it is spot
    ("g", False): ("L-DB2E81BA", "Running On-Demand G and VT instances"),
    ("g", True): ("L-3819A6DF", "All G and VT Spot Instance Requests"),
    ("c", False): ("L-1216C47A", "Running On-Demand Standard instances"),
    ("c", True): ("L-34B43A08", "All Standard Spot Instance Requests"),
}


def fail(message: str) -> NoReturn:
    sys.exit(f"aws.py: {message}")


def say(message: str) -> None:
    print(message, file=sys.stderr)


class Account:
    def __init__(self, config: dict[str, Any]) -> None:
        import boto3

        self.config, self.name = config, config["cluster_name"]
        region = config["provider"]["region"]
        self.session = boto3.Session(region_name=region)
        self.stacks = self.session.client("cloudformation")
        number = self.session.client("sts").get_caller_identity()["Account"]
        self.bucket = f"{self.name}-{number}-{region}".lower().replace("_", "-")

    def status(self) -> str | None:
        pages = self.stacks.get_paginator("describe_stacks").paginate()
        stacks = (stack for page in pages for stack in page["Stacks"])
        return next((s["StackStatus"] for s in stacks if s["StackName"] == self.name), None)

    def wait(self, waiter: str) -> None:
        from botocore.exceptions import WaiterError

        try:
            self.stacks.get_waiter(waiter).wait(StackName=self.name, WaiterConfig=WAITING)
        except WaiterError as error:
            events = self.stacks.describe_stack_events(StackName=self.name)["StackEvents"]
            failed = [event for event in events if event["ResourceStatus"].endswith("FAILED")]
            fail(failed[-1].get("ResourceStatusReason", str(error)) if failed else str(error))

    def create(self) -> None:
        types = dict(self.config["available_node_types"])
        head = types.pop(self.config["head_node_type"])["node_config"]["IamInstanceProfile"]["Name"]
        workers = {entry["node_config"]["IamInstanceProfile"]["Name"] for entry in types.values()}
        if len(workers) > 1 or head in workers:
            fail("give the head one IamInstanceProfile, and all workers another")
        values = {"ClusterName": self.name, "BucketName": self.bucket, "HeadProfile": head}
        values["WorkerProfile"] = next(iter(workers), f"{self.name}-worker")
        request = {
            "StackName": self.name,
            "TemplateBody": TEMPLATE.read_text(encoding="utf-8"),
            "Parameters": [{"ParameterKey": k, "ParameterValue": v} for k, v in values.items()],
            "Capabilities": ["CAPABILITY_NAMED_IAM"],
        }
        if self.status() == "ROLLBACK_COMPLETE":  # all that is left of an attempt that failed
            self.delete_stack()
        if self.status() is None:
            say(f"Creating the stack {self.name}, which takes a few minutes")
            self.stacks.create_stack(**request)
            self.wait("stack_create_complete")
        else:
            say(f"The stack {self.name} exists already")
        self.check_quotas()
        print(self.bucket)

    def check_quotas(self) -> None:
        """A new account's are too low, and the autoscaler would then wait in silence."""
        from botocore.exceptions import ClientError

        needed: Counter[tuple[str, str]] = Counter()
        for name, entry in self.config["available_node_types"].items():
            node = entry["node_config"]
            family = node["InstanceType"][0]
            kind = "c" if family in "acdhimrtz" else family, "InstanceMarketOptions" in node
            count = entry.get("max_workers", 0) + (name == self.config["head_node_type"])
            if kind in QUOTAS:
                needed[QUOTAS[kind]] += count * entry.get("resources", {}).get("CPU", 0)
        quotas = self.session.client("service-quotas")
        for (code, title), cpus in needed.items():
            try:
                has = quotas.get_service_quota(ServiceCode="ec2", QuotaCode=code)["Quota"]["Value"]
            except ClientError:
                say(f'Check the quota "{title}" ({code}) yourself: it must be {cpus} vCPUs')
                continue
            if has < cpus:
                say(f'Warning: the quota "{title}" ({code}) is {has:g} vCPUs, and must be {cpus}')

    def remove(self, delete_results: bool) -> None:
        if self.status() is None:
            say(f"There is no stack {self.name}")
            return
        filters = [
            {"Name": "tag:ray-cluster-name", "Values": [self.name]},
            {"Name": "instance-state-name", "Values": ["pending", "running"]},
        ]
        if self.session.client("ec2").describe_instances(Filters=filters)["Reservations"]:
            fail(f"the cluster {self.name} is still up: run ray down first")
        bucket = self.session.resource("s3").Bucket(self.bucket)
        if bucket.creation_date and any(bucket.objects.limit(1)):
            if not delete_results:
                fail(f"s3://{self.bucket} holds results: copy them, then add --delete-results")
            bucket.objects.all().delete()
        self.delete_stack()
        say(f"Removed the stack {self.name}")

    def delete_stack(self) -> None:
        self.stacks.delete_stack(StackName=self.name)
        self.wait("stack_delete_complete")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["create", "remove"])
    parser.add_argument("file", nargs="?", type=Path, default=CLUSTER_FILE, help="a cluster file")
    parser.add_argument("--delete-results", action="store_true", help="empty the bucket first")
    options = parser.parse_args()
    try:
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        fail("boto3 is missing: pip install -e '.[aws]'")
    try:
        account = Account(YAML(typ="safe").load(options.file))
        if options.action == "create":
            account.create()
        else:
            account.remove(options.delete_results)
    except (KeyError, TypeError, YAMLError) as error:
        lacking = f", as it has no {error}" if isinstance(error, KeyError) else ""
        fail(f"{options.file} is not an AWS cluster file like cluster.yaml{lacking}")
    except (OSError, BotoCoreError, ClientError) as error:
        fail(str(error).partition("\n")[0])


if __name__ == "__main__":
    main()
